//! The DC-09 receiver link, as scripts of literal frames.

use fats_proto::event::Payload;
use fats_proto::link::dc09::*;
use fats_proto::link::*;
use fats_proto::wire::dc09::{Field, Frame, NakStyle};
use fats_proto::{Key, Now};

use crate::support::*;

struct Rig {
    bench: Bench,
    link: Receiver,
    reply: Vec<u8>,
    /// What a store would hold.
    marks: Vec<Mark>,
}

impl Rig {
    fn new(config: ReceiverConfig, settings: AccountConfig) -> Self {
        let mut link = Receiver::new(config);
        link.insert(account("1234"), settings);
        Self { bench: Bench::new(), link, reply: Vec::new(), marks: Vec::new() }
    }

    fn with_key(key: Option<Key>) -> Self {
        Self::new(ReceiverConfig::default(), AccountConfig::new(key))
    }

    fn hold(&mut self, bytes: &[u8]) -> (&'static str, Option<Ticket>) {
        self.reply.clear();
        let (frame, from) = (Frame::parse(bytes).unwrap(), origin(Path::Primary));
        match self.link.receive(&mut self.bench.cx(), from, frame, &mut self.reply) {
            Ok(Arrival::Message(message, ticket)) => {
                self.marks.push(message.mark);
                ("new", Some(ticket))
            }
            Ok(Arrival::Waiting(ticket)) => ("waiting", Some(ticket)),
            Ok(Arrival::Repeat(_)) => ("repeat", None),
            Ok(_) => ("alive", None),
            Err(rejection) => (rejection.cause.word(), None),
        }
    }

    fn take(&mut self, bytes: &[u8]) -> &'static str {
        let (outcome, ticket) = self.hold(bytes);
        ticket
            .inspect(|ticket| self.link.acknowledge(&mut self.bench.cx(), ticket, &mut self.reply));
        outcome
    }

    fn script(&mut self, steps: &[(u16, &str)]) -> String {
        let outcomes = steps.iter().map(|(number, data)| self.take(&event(*number, data)));
        outcomes.collect::<Vec<_>>().join(" ")
    }
}

fn event(number: u16, data: &str) -> Vec<u8> {
    frame(format!("\"SIA-DCS\"{number:04}L0#1234[#1234|{data}]"))
}

fn keyed_alarm(time: &str) -> Vec<u8> {
    let clear = format!("|#1234|NFA1]_{time},06-15-2026");
    encrypted_frame(&counting_key(16), "\"*SIA-DCS\"0001L0#1234[", clear)
}

const DATED_ALARM: &str = "NFA1][H11:59:58,06-15-2026";

#[test]
fn a_repeat_is_acknowledged_again_and_delivered_once() {
    let mut rig = Rig::with_key(None);
    assert_eq!(rig.script(&[(1, "NFA1"), (2, "NFA2"), (1, "NFA1")]), "new new repeat");
    assert_eq!(rig.reply, b"\n1BC10012\"ACK\"0001L0#1234[]\r");
}

#[test]
fn a_repeat_with_a_fresh_stamp_is_still_a_repeat() {
    let mut rig = Rig::with_key(Some(counting_key(16)));
    assert_eq!(rig.take(&keyed_alarm("11:59:50")), "new");
    assert_eq!(rig.take(&keyed_alarm("12:00:00")), "repeat");
    assert!(decrypted(&counting_key(16), &rig.reply).ends_with(b"]_12:00:00,06-15-2026"));
}

#[test]
fn alarm_restore_alarm_is_three_events_under_one_number_or_after_a_panel_restart() {
    for [a, b, c] in [[0, 0, 0], [5, 5, 5], [1, 2, 1]] {
        let steps = [(a, "NFA1"), (b, "NFH1"), (c, "NFA1"), (c, "NFA1")];
        assert_eq!(Rig::with_key(None).script(&steps), "new new new repeat");
    }
    let restore_replaced = [(1, "NFA1"), (2, "NFH1"), (2, "NRP9"), (1, "NFA1")];
    assert_eq!(Rig::with_key(None).script(&restore_replaced), "new new new new");
}

#[test]
fn a_time_of_occurrence_proves_a_repeat_after_its_restore_and_hours_later() {
    let mut rig = Rig::with_key(None);
    assert_eq!(rig.script(&[(1, DATED_ALARM), (2, "NFH1")]), "new new");
    rig.bench.wait(5 * 3600);
    assert_eq!(rig.script(&[(1, DATED_ALARM)]), "repeat");
}

#[test]
fn without_a_believable_time_a_message_is_remembered_for_two_minutes() {
    for alarm in ["NFA1", "NFA1][H00:00:05,01-01-2000"] {
        let mut rig = Rig::with_key(None);
        let outcomes = [0, 119, 1].map(|seconds| {
            rig.bench.wait(seconds);
            rig.take(&event(1, alarm))
        });
        assert_eq!(outcomes, ["new", "repeat", "new"]);
    }
}

#[test]
fn repeats_are_found_across_the_wrap_of_the_sequence_number() {
    let mut rig = Rig::with_key(None);
    let steps = [9998, 9999, 1, 2, 3].map(|number| (number, "NFA1"));
    assert_eq!(rig.script(&steps), ["new"; 5].join(" "));
    assert_eq!(rig.script(&steps), ["repeat"; 5].join(" "));
}

#[test]
fn a_copy_is_not_acknowledged_before_the_first_and_is_new_once_that_is_forgotten() {
    let mut rig = Rig::with_key(None);
    let first = rig.hold(&event(1, "NFA1")).1.unwrap();
    rig.bench.wait(600);
    let (outcome, copy) = rig.hold(&event(1, "NFA1"));
    assert_eq!((outcome, copy.unwrap().message()), ("waiting", first.message()));
    assert!(rig.reply.is_empty());
    rig.link.forget(&first);
    assert_eq!(rig.take(&event(1, "NFA1")), "new");
}

#[test]
fn repeats_are_remembered_across_a_restart_unless_the_clock_went_back() {
    let mut before = Rig::with_key(None);
    before.script(&[(1, "NFA1")]);
    for (age, expected) in [(60, "repeat"), (121, "new"), (-60, "new")] {
        let mut after = Rig::with_key(None);
        after.bench.now = Now::new(START.instant, NOON.offset(age * 1000));
        let ticket = after.link.remember(after.bench.now, account("1234"), before.marks[0], NOON);
        after.link.acknowledge(&mut after.bench.cx(), &ticket.unwrap(), &mut after.reply);
        assert!(after.reply.is_empty());
        assert_eq!(after.script(&[(1, "NFA1")]), expected, "{age}");
    }
}

#[test]
fn the_window_is_40_s_back_and_20_s_ahead_and_a_nak_carries_our_time() {
    for (time, expected) in [
        ("11:59:19", "stamp"),
        ("11:59:20", "new"),
        ("12:00:20", "new"),
        ("12:00:21", "stamp"),
        ("99:00:00", "stamp"),
    ] {
        let mut rig = Rig::with_key(Some(counting_key(16)));
        assert_eq!(rig.take(&keyed_alarm(time)), expected, "{time}");
        assert_eq!(
            rig.reply == frame("\"NAK\"0000R0L0#0[]_12:00:00,06-15-2026"),
            expected == "stamp"
        );
    }
}

#[test]
fn an_account_can_have_its_own_clock_and_have_plain_stamps_checked() {
    let (mut config, mut settings) = (ReceiverConfig::default(), AccountConfig::new(None));
    (config.nak_style, settings.clock_offset, settings.check_plain_stamps) =
        (NakStyle::Letter, 7200, true);
    let mut rig = Rig::new(config, settings);
    assert_eq!(rig.take(&frame("\"NULL\"0000L0#1234[]_14:00:00,06-15-2026")), "alive");
    assert_eq!(rig.take(&frame("\"NULL\"0000L0#1234[]_12:00:00,06-15-2026")), "stamp");
    assert_eq!(rig.reply, frame("\"NAK\"0000R0L0A0[]_14:00:00,06-15-2026"));
}

#[test]
fn what_is_not_authentic_gets_no_reply() {
    for (key, bytes, expected) in [
        (Some(counting_key(16)), event(1, "NFA1"), "not-encrypted"),
        (Some(counting_key(16)), frame("\"FOO\"0001L0#1234[]"), "not-encrypted"),
        (Some(counting_key(24)), keyed_alarm("12:00:00"), "decrypt"),
        (None, keyed_alarm("12:00:00"), "decrypt"),
        (None, frame("\"NULL\"0000L0#01234[]"), "unknown-account"),
        (None, frame("\"NULL\"0000L0[]"), "unknown-account"),
        (None, frame("\"DUH\"0001L0#1234[]"), "unexpected"),
    ] {
        let mut rig = Rig::with_key(key);
        assert_eq!((rig.take(&bytes), rig.reply.len()), (expected, 0));
    }
}

#[test]
fn a_hex_key_entered_as_text_is_pointed_out() {
    let mut rig = Rig::with_key(Some(Key::from_text("000102030405060708090A0B0C0D0E0F").unwrap()));
    let bytes = keyed_alarm("12:00:00");
    let frame = Frame::parse(&bytes).unwrap();
    let rejection =
        rig.link.receive(&mut rig.bench.cx(), origin(Path::Primary), frame, &mut rig.reply);
    assert_eq!(
        rejection.unwrap_err().to_string(),
        "account 1234: cannot decrypt; the key has 32 characters: was it meant as hex?"
    );
}

#[test]
fn other_tokens_get_duh_unless_they_are_asked_for() {
    let pulse = frame("\"SIA-PUL\"0001L0#1234[#1234|31]");
    let mut rig = Rig::with_key(None);
    assert_eq!(rig.take(&pulse), "unsupported");
    assert_eq!(rig.reply, b"\n251F0012\"DUH\"0001L0#1234[]\r");
    let mut config = ReceiverConfig::default();
    config.any_token = true;
    assert_eq!(Rig::new(config, AccountConfig::default()).take(&pulse), "new");
}

#[test]
fn strict_mode_refuses_what_tolerant_mode_acknowledges() {
    let mut config = ReceiverConfig::default();
    config.strict = true;
    let mut strict = Rig::new(config, AccountConfig::default());
    assert_eq!(strict.take(&event(1, "Nri1/FA1")), "new");
    for bytes in [event(2, "N???"), event(0, "NFA1"), frame("\"SIA-DCS\"000A#1234[#1234|NFA1]")] {
        assert_eq!((strict.take(&bytes), strict.reply.len()), ("strict", 0));
        assert_eq!(Rig::with_key(None).take(&bytes), "new");
    }
}

#[test]
fn a_message_can_be_answered_with_rsp() {
    let mut rig = Rig::with_key(None);
    let ticket = rig.hold(&event(7, "NRP")).1.unwrap();
    let fields = [Field { id: b'P', value: b"ok" }];
    rig.link
        .respond(&mut rig.bench.cx(), &ticket, b"#1234|Ahello", &fields, &mut rig.reply)
        .unwrap();
    assert_eq!(rig.reply, frame("\"RSP\"0007L0#1234[#1234|Ahello][Pok]"));
    assert_eq!(rig.take(&event(7, "NRP")), "repeat");
}

#[test]
fn binding_stops_a_payload_from_moving_to_another_header() {
    let (key, mut bench) = (counting_key(16), Bench::new());
    let mut config = TransmitterConfig::new(account("1234")).with_key(key.clone());
    let mut settings = AccountConfig::new(Some(key.clone()));
    (config.bind, settings.bind) = (true, true);
    let mut transmitter = Transmitter::new(config).unwrap();
    let mut rig = Rig::new(ReceiverConfig::default(), settings);
    transmitter.send(&Outbound::new(0, Payload::dc03("NFA1").unwrap())).unwrap();
    let sent = transmitter.poll_transmit(&mut bench.cx()).unwrap().bytes;
    // The tag was computed with Python's hmac module from the description in docs/dc09.md.
    let expected = "|#1234|NFA1][A47530CE3B3015D9A164B97D83D419C16]_12:00:00,06-15-2026";
    assert!(text(&decrypted(&key, &sent)).ends_with(expected));

    let renumbered = frame(text(&sent[9..sent.len() - 1]).replacen("\"0001", "\"0002", 1));
    assert_eq!(rig.take(&renumbered), "binding");
    assert_eq!(rig.take(&keyed_alarm("12:00:00")), "binding");
    assert_eq!(rig.take(&sent), "new");

    let unbound = encrypted_frame(&key, "\"*ACK\"0001L0#1234[", "]_12:00:00,06-15-2026");
    transmitter.handle_input(&mut bench.cx(), &unbound);
    assert!(transmitter.outstanding().is_some());
    transmitter.handle_input(&mut bench.cx(), &rig.reply);
    assert_eq!(transmitter.poll_event(), Some(LinkEvent::Acknowledged(Request::Message(0))));
}

#[test]
fn only_a_restore_of_its_zone_makes_an_alarm_under_an_old_number_new() {
    let script = |between| Rig::with_key(None).script(&[(1, "NFA1"), (2, between), (1, "NFA1")]);
    assert_eq!(script("NFH1"), "new new new");
    assert_eq!(script("NKA1"), "new new repeat");
    assert_eq!(script("NFH2"), "new new repeat");
}

#[test]
fn a_removed_account_is_unknown() {
    let mut rig = Rig::with_key(None);
    assert!(rig.link.remove(account("1234")) && !rig.link.remove(account("1234")));
    assert_eq!(rig.take(&event(1, "NFA1")), "unknown-account");
}
