//! The DC-09 transmitter link, as timed scripts of literal frames.

use fats_proto::Key;
use fats_proto::event::Payload;
use fats_proto::link::dc09::*;
use fats_proto::link::*;
use fats_proto::wire::dc09::Field;

use crate::support::*;

const ALARM: Request = Request::Message(6);

struct Rig {
    bench: Bench,
    link: Transmitter,
}

impl Rig {
    fn sending(key: Option<Key>) -> Self {
        let mut config = TransmitterConfig::new(account("1234"));
        config.key = key;
        let mut link = Transmitter::new(config).unwrap();
        link.send(&Outbound::new(6, Payload::dc03("NFA1").unwrap())).unwrap();
        Self { bench: Bench::new(), link }
    }

    fn sent_after(&mut self, seconds: u64) -> Option<Vec<u8>> {
        self.bench.wait(seconds);
        self.link.handle_timeout(&mut self.bench.cx());
        self.link.poll_transmit(&mut self.bench.cx()).map(|transmit| transmit.bytes)
    }

    fn reply(&mut self, bytes: &[u8]) -> Option<LinkEvent> {
        self.link.handle_input(&mut self.bench.cx(), bytes);
        self.last_event()
    }

    fn last_event(&mut self) -> Option<LinkEvent> {
        std::iter::from_fn(|| self.link.poll_event()).last()
    }
}

fn alarm_at(time: &str) -> Option<Vec<u8>> {
    Some(frame(format!("\"SIA-DCS\"0007L0#1234[#1234|NFA1]_{time},06-15-2026")))
}

#[test]
fn three_tries_keep_the_number_and_each_has_a_fresh_stamp() {
    let mut rig = Rig::sending(None);
    assert_eq!(rig.sent_after(0), alarm_at("12:00:00"));
    assert_eq!(rig.sent_after(19), None);
    assert_eq!(rig.sent_after(1), alarm_at("12:00:20"));
    assert_eq!(rig.sent_after(20), alarm_at("12:00:40"));
    assert_eq!(rig.sent_after(20), None);
    assert_eq!(rig.last_event(), Some(LinkEvent::Failed(ALARM, Failure::NoAnswer)));
    assert_eq!(rig.link.poll_timeout(), None);
}

#[test]
fn only_the_matching_ack_counts() {
    let mut rig = Rig::sending(None);
    let unexpected = Some(LinkEvent::Ignored(Cause::Unexpected));
    assert_eq!(rig.reply(&frame("\"ACK\"0007L0#1234[]")), unexpected, "nothing was sent yet");
    let own = rig.sent_after(0).unwrap();
    for wrong in ["0006L0#1234", "0007L0#1235", "0007L1#1234", "0007R1L0#1234", "0007L0"] {
        assert_eq!(rig.reply(&frame(format!("\"ACK\"{wrong}[]"))), unexpected, "{wrong}");
    }
    assert_eq!(rig.reply(&own), unexpected);
    assert_eq!(rig.reply(&frame("\"ACK\"0007R0L0#1234[]")), Some(LinkEvent::Acknowledged(ALARM)));
}

#[test]
fn an_encrypted_message_needs_a_fresh_encrypted_ack() {
    let (key, header) = (counting_key(16), "\"*ACK\"0007L0#1234[");
    let mut rig = Rig::sending(Some(key.clone()));
    let own = text(&rig.sent_after(0).unwrap());
    for (bytes, word) in [
        (frame("\"ACK\"0007L0#1234[]_12:00:00,06-15-2026"), "not-encrypted"),
        (encrypted_frame(&counting_key(32), header, "]_12:00:00,06-15-2026"), "decrypt"),
        (encrypted_frame(&key, header, "]_11:00:00,06-15-2026"), "stamp"),
        (frame(own[9..own.len() - 1].replace("SIA-DCS", "ACK")), "unexpected"),
    ] {
        assert!(
            matches!(rig.reply(&bytes), Some(LinkEvent::Ignored(cause)) if cause.word() == word)
        );
    }
    let good = encrypted_frame(&key, header, "|]_12:00:01,06-15-2026");
    assert_eq!(rig.reply(&good), Some(LinkEvent::Acknowledged(ALARM)));
}

#[test]
fn a_nak_in_any_spelling_corrects_the_stamp_at_once() {
    for ids in ["0000R0L0#0", "0000R0L0A0", "0000L0R0A0", "0000NoneL0A0", "0007L0#000"] {
        let mut rig = Rig::sending(None);
        rig.sent_after(0);
        let nak = frame(format!("\"NAK\"{ids}[]_13:30:00,06-15-2026"));
        assert_eq!(rig.reply(&nak), Some(LinkEvent::ClockOffset(5_400_000)));
        assert_eq!(rig.sent_after(0), alarm_at("13:30:00"));
        assert_eq!(rig.sent_after(20), alarm_at("13:30:20"));
    }
}

#[test]
fn endless_naks_and_a_duh_end_the_request() {
    let (mut rig, mut tries) = (Rig::sending(None), 0);
    while rig.sent_after(0).is_some() {
        rig.link
            .handle_input(&mut rig.bench.cx(), &frame("\"NAK\"0000R0L0#0[]_13:30:00,06-15-2026"));
        tries += 1;
    }
    assert_eq!((tries, rig.last_event()), (3, Some(LinkEvent::Failed(ALARM, Failure::Clock))));

    let mut rig = Rig::sending(None);
    rig.sent_after(0);
    let refused = Some(LinkEvent::Failed(ALARM, Failure::Unsupported));
    assert_eq!(rig.reply(&frame("\"DUH\"0007L0#1234[]")), refused);
}

#[test]
fn an_rsp_acknowledges_and_hands_over_its_data() {
    let mut rig = Rig::sending(None);
    rig.sent_after(0);
    rig.link.handle_input(&mut rig.bench.cx(), &frame("\"RSP\"0007L0#1234[Ahi][Pok]"));
    assert_eq!(rig.link.poll_event(), Some(LinkEvent::Data(b"Ahi[Pok]".into())));
    assert_eq!(rig.link.poll_event(), Some(LinkEvent::Acknowledged(ALARM)));
}

#[test]
fn a_flood_of_garbage_does_not_push_out_the_acknowledgement() {
    let mut rig = Rig::sending(None);
    rig.sent_after(0);
    let flood = [frame("\"ACK\"0007L0#1234[]"), frame("\"ACK\"0009L0#1234[]").repeat(100)].concat();
    rig.link.handle_input(&mut rig.bench.cx(), &flood);
    assert_eq!(rig.link.poll_event(), Some(LinkEvent::Acknowledged(ALARM)));
}

#[test]
fn a_withdrawn_message_is_not_sent_again() {
    let mut rig = Rig::sending(None);
    rig.sent_after(0);
    rig.link.withdraw();
    assert_eq!(rig.sent_after(20), None);
    assert_eq!(rig.link.outstanding(), None);
}

#[test]
fn polls_and_contact_id_are_spelled_as_the_standard_asks() {
    let mut config = TransmitterConfig::new(account("1234"));
    (config.receiver, config.line) = (Some("1a".into()), Some("2".into()));
    let mut rig = Rig { bench: Bench::new(), link: Transmitter::new(config).unwrap() };
    let stamped = |body: &str| Some(frame(format!("{body}_12:00:00,06-15-2026")));
    rig.link.send_poll();
    assert_eq!(rig.sent_after(0), stamped("\"NULL\"0000R1AL2#1234[]"));
    rig.link.send_extended_poll(&[Field { id: b'J', value: b"1" }]).unwrap();
    assert_eq!(rig.sent_after(0), stamped("\"XNM\"0000R1AL2#1234[][J1]"));
    let message = Outbound::new(0, Payload::dc05("1110 1 1").unwrap()).occurred_at(NOON - secs(2));
    rig.link.send(&message).unwrap();
    let body = "\"ADM-CID\"0001R1AL2#1234[#1234|1110 01 001][H11:59:58,06-15-2026]";
    assert_eq!(rig.sent_after(0), stamped(body));
}

#[test]
fn the_time_of_occurrence_can_be_left_out() {
    let mut config = TransmitterConfig::new(account("1234"));
    config.send_occurred = false;
    let mut rig = Rig { bench: Bench::new(), link: Transmitter::new(config).unwrap() };
    rig.link.send(&Outbound::new(6, Payload::dc03("NFA1").unwrap()).occurred_at(NOON)).unwrap();
    assert_eq!(rig.sent_after(0), alarm_at("12:00:00"));
}
