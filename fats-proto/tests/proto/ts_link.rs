//! Both TS 50136-9 links: what they put on the wire, and what they refuse.

use fats_proto::event::{Attachment, AttachmentKind, Payload};
use fats_proto::link::ts50136::*;
use fats_proto::link::*;
use fats_proto::rand_core::{Infallible, TryCryptoRng, TryRng};
use fats_proto::wire::ts50136::*;
use fats_proto::wire::{Deviation, Deviations};
use fats_proto::{Cipher, Key};

use crate::support::*;
use crate::ts_pair::*;

/// Reads a pair's traffic as a holder of its secret would, learning each key on the way.
fn transcript(pair: &Pair) -> Vec<(String, u16, u16, Vec<u8>)> {
    let mut keys = vec![pair.secret.key().clone()];
    let mut read = |bytes: &[u8]| {
        let ids = [[0; 16], SPT_ID.0, RCT_ID.0];
        let found = keys.iter().flat_map(|key| ids.map(|id| (key, id))).find_map(|(key, id)| {
            let (cipher, mut scratch) = (Cipher::new(key), Vec::new());
            let sealing = Sealing::new(Some(&cipher), HashKind::Sha256, &id, &Dialect::default());
            let datagram = Datagram::open(bytes, &sealing, &mut scratch).ok()?;
            let name = Kind::name_of(datagram.id).unwrap().to_owned();
            Some((name, datagram.tx, datagram.rx, datagram.body.to_vec()))
        });
        let found = found.unwrap();
        keys.extend(
            (found.0 == "ENCRYPT_KEY_RESP").then(|| Key::from_bytes(&found.3[2..]).unwrap()),
        );
        found
    };
    pair.history.iter().map(|(_, bytes)| read(bytes)).collect()
}

fn count(pair: &Pair, wanted: &LinkEvent) -> usize {
    pair.events.iter().filter(|event| *event == wanted).count()
}

#[test]
fn commissioning_and_set_up_send_their_requests_in_order() {
    let pair = Pair::connected(|_, _| {});
    let requests = transcript(&pair).into_iter().step_by(2);
    let requests: Vec<_> =
        requests.map(|(name, .., body)| format!("{name} {}", hex::encode(body))).collect();
    let zeros = |bytes| "00".repeat(bytes);
    assert_eq!(
        requests,
        [
            "VERSION_REQ 01".into(),
            "CONN_HANDLE_REQ ".into(),
            format!("DEVICE_ID_REQ 02{}", "51".repeat(16)),
            format!("DEVICE_ID_REQ 03{}", zeros(16)),
            "ENCRYPT_SELECT_REQ 0102".into(),
            format!("ENCRYPT_KEY_REQ 02{}", zeros(32)),
            "VERSION_REQ 01".into(),
            "ENCRYPT_SELECT_REQ 0001".into(),
            format!("ENCRYPT_KEY_REQ 00{}", zeros(16)),
            "HASH_SELECT_REQ 00".into(),
            "PATH_SUPERVISION_REQ 0000001e00".into(),
            "POLL_MSG ".into(),
        ]
    );
    assert_eq!(pair.notices, [Notice::Commissioned(SPT_ID), Notice::Connected(Path::Primary)]);
    assert_eq!(pair.master.unwrap().rct_id(), RCT_ID);
}

/// Starts a TX counter where the test wants it.
struct StartAt(u32);

impl TryRng for StartAt {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok(self.0)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(self.0.into())
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        bytes.fill(0xA5);
        Ok(())
    }
}

impl TryCryptoRng for StartAt {}

fn numbers_from(spt_tx: u32, rct_tx: u32) -> Vec<String> {
    let mut pair = Pair::connected(|spt, _| spt.interval = secs(15));
    let skipped = pair.history.len();
    pair.restart(To::Spt);
    pair.spt.send_poll();
    let (mut spt_rng, mut rct_rng) = (StartAt(spt_tx), StartAt(rct_tx));
    while let Some(request) = pair.spt.poll_transmit(&mut Context::new(pair.now, &mut spt_rng)) {
        let (mut cx, mut response) = (Context::new(pair.now, &mut rct_rng), Vec::new());
        pair.rct.receive(&mut cx, origin(Path::Primary), &request.bytes, &mut response).unwrap();
        pair.spt.handle_input(&mut cx, &response);
        pair.history.extend([(To::Rct, request.bytes), (To::Spt, response)]);
    }
    transcript(&pair)[skipped..]
        .iter()
        .map(|(name, tx, rx, _)| format!("{name} {tx}/{rx}"))
        .collect()
}

#[test]
fn the_standards_sequence_example_is_reproduced() {
    assert_eq!(
        numbers_from(49, 24)[4..],
        [
            "ENCRYPT_KEY_REQ 51/26",
            "ENCRYPT_KEY_RESP 26/52",
            "HASH_SELECT_REQ 52/27",
            "HASH_SELECT_RESP 27/53",
            "PATH_SUPERVISION_REQ 53/28",
            "PATH_SUPERVISION_RESP 28/54",
            "POLL_MSG 54/29",
            "POLL_RESP 29/55",
        ]
    );
}

#[test]
fn sequence_numbers_wrap() {
    let numbers = numbers_from(65_531, 65_535);
    assert_eq!(
        numbers[..3],
        ["VERSION_REQ 65531/0", "VERSION_RESP 65535/65532", "ENCRYPT_SELECT_REQ 65532/0"]
    );
    assert_eq!(numbers[9..], ["PATH_SUPERVISION_RESP 3/0", "POLL_MSG 0/4", "POLL_RESP 4/1"]);
}

#[test]
fn an_event_carries_its_data_its_times_and_its_links() {
    let mut pair = Pair::connected(|_, _| {});
    let link = Attachment { kind: AttachmentKind::Port, value: vec![0x1F, 0x90] };
    pair.raise(Payload::dc05("1110 01 001").unwrap().with_attachment(link.clone()).unwrap());
    pair.settle();
    let event = transcript(&pair).into_iter().find(|(name, ..)| name == "EVENT_MSG").unwrap();
    let data = hex::encode("123418111001001B");
    let expected =
        format!("00001102{data} 010008edda67c000000001 020008edda67c000000000 8100021f90");
    assert_eq!(hex::encode(event.3), expected.replace(' ', ""));
    assert_eq!(pair.stored[0].1.attachments(), [link]);
}

#[test]
fn every_cipher_hash_mode_and_dialect_carries_an_alarm_across_a_key_change() {
    for (&cipher, &hash) in
        CipherKind::ALL.iter().flat_map(|c| HashKind::ALL.iter().map(move |h| (c, h)))
    {
        for (&mode, &hashed_id) in
            Mode::ALL.iter().flat_map(|m| HashedId::ALL.iter().map(move |h| (m, h)))
        {
            let mut pair = Pair::connected(|spt, rct| {
                (spt.cipher, spt.hash, spt.mode, rct.allow_no_cipher) = (cipher, hash, mode, true);
                let dialect = &mut spt.dialect;
                let is_default = hashed_id == HashedId::Sender;
                (dialect.hashed_id, dialect.hash_padding, dialect.zeros_before_ids) =
                    (hashed_id, is_default, is_default);
                (dialect.protocols.dc03, dialect.results.acknowledge) = (7, 0x55);
                rct.dialect = *dialect;
            });
            pair.command(Command::RotateKey);
            pair.raise_alarm();
            assert!(pair.settle() && pair.poll());
            assert_eq!((pair.stored.len(), count(&pair, &LinkEvent::TimedOut)), (1, 0));
            assert_eq!(
                count(&pair, &LinkEvent::KeyChanged),
                usize::from(cipher != CipherKind::None)
            );
        }
    }
}

#[test]
fn no_cipher_is_refused_unless_it_is_enabled() {
    let mut pair = Pair::connected(|spt, _| spt.cipher = CipherKind::None);
    pair.raise_alarm();
    assert!(!text(&pair.history.last().unwrap().1).contains("FA001"));
}

#[test]
fn a_dialect_in_which_a_refusal_reads_as_an_acknowledgement_is_refused() {
    let mut config = ReceiverConfig::default();
    config.dialect.results.not_processed = 0;
    let error = Receiver::new(config).unwrap_err().to_string();
    assert_eq!(
        error,
        "the dialect gives the results 'acknowledge' and 'not-processed' the same code"
    );
}

#[test]
fn a_retry_is_the_same_datagram_and_gets_the_same_response_after_a_growing_wait() {
    let mut pair = Pair::connected(|_, _| {});
    pair.spt.send_poll();
    pair.drain();
    let (mut seen, mut waits) = (Vec::new(), Vec::new());
    for expected in ["alive", "unproven", "unproven"] {
        let (_, request) = pair.wire.pop_front().unwrap();
        assert_eq!(pair.deliver(To::Rct, &request), expected);
        seen.push((request, pair.wire.pop_front().unwrap()));
        let deadline = pair.spt.poll_timeout().unwrap();
        waits.push((deadline - pair.now.instant).as_millis());
        pair.wait_until(deadline);
    }
    assert!(seen.iter().all(|exchange| *exchange == seen[0]));
    for (wait, full) in waits.iter().zip([1000, 2000, 4000]) {
        assert!((full * 9 / 10..=full).contains(wait), "{waits:?}");
    }
    assert_ne!(waits, [1000, 2000, 4000], "there is no jitter");
}

#[test]
fn the_timeout_adapts_to_a_slow_path() {
    let mut pair = Pair::connected(|_, _| {});
    let mut timeouts = Vec::new();
    for _ in 0..30 {
        pair.events.clear();
        pair.spt.send_poll();
        pair.drain();
        pair.wait_until(pair.now.instant + secs(2));
        pair.settle();
        timeouts.push(count(&pair, &LinkEvent::TimedOut));
    }
    assert_eq!((timeouts[0], timeouts[29]), (1, 0));
}

#[test]
fn keys_rotate_by_age_and_by_count_from_either_side() {
    let never = KeyLimits::DIRECTIVE;
    let (hourly, often) =
        (KeyLimits { age: secs(3600), ..never }, KeyLimits { packets: 20, ..never });
    for (spt_limits, rct_limits) in
        [(hourly, never), (never, hourly), (often, never), (never, often)]
    {
        let mut pair =
            Pair::connected(|spt, rct| (spt.key_limits, rct.key_limits) = (spt_limits, rct_limits));
        for _ in 0..30 {
            pair.wait_until(pair.now.instant + secs(450));
            assert!(pair.poll());
        }
        assert_eq!(
            (count(&pair, &LinkEvent::KeyChanged), count(&pair, &LinkEvent::TimedOut)),
            (3, 0)
        );
        assert_eq!(
            pair.notices.iter().filter(|notice| matches!(notice, Notice::KeyChanged(_))).count(),
            3
        );
    }
}

#[test]
fn the_old_key_holds_until_a_packet_under_the_new_one_is_acknowledged() {
    let mut pair = Pair::connected(|_, _| {});
    pair.spt.rotate_key();
    pair.drain();
    let (_, under_old_key) = pair.wire[0].clone();
    pair.step();
    pair.raise_alarm();
    pair.step();
    assert_eq!(pair.deliver(To::Rct, &under_old_key), "unproven");
    pair.wire.pop_back();
    pair.step();
    assert!(pair.has_write());
    assert_eq!(pair.deliver(To::Rct, &under_old_key), "replayed");
    pair.settle();
    assert_eq!(pair.deliver(To::Rct, &under_old_key), "hash");
}

#[test]
fn too_slow_an_interval_is_corrected() {
    let pair = Pair::connected(|spt, _| spt.interval = secs(600));
    assert!(pair.events.contains(&LinkEvent::Connected(secs(90))));
}

#[test]
fn the_time_and_transparent_messages_travel_in_both_modes() {
    for &mode in Mode::ALL {
        let mut pair = Pair::connected(|spt, rct| (spt.mode, rct.set_time) = (mode, true));
        assert!(pair.events.contains(&LinkEvent::SetTime(NOON)));
        let command = Command::Transparent(b"down".into());
        pair.command(command.clone());
        pair.spt.send_transparent(&Payload::raw("up").unwrap());
        pair.settle();
        assert_eq!(count(&pair, &LinkEvent::Data(b"down".into())), 1);
        assert!(pair.events.contains(&LinkEvent::Acknowledged(Request::Transparent)));
        assert!(pair.notices.contains(&Notice::Data(b"up".into())));
        assert!(pair.notices.contains(&Notice::CommandEnded { command, confirmed: true }));
    }
}

#[test]
fn the_rct_polls_the_last_authentic_address_and_a_replay_does_not_move_it() {
    let mut pair = Pair::connected(|spt, _| spt.mode = Mode::RctPolls);
    let stranger = Origin::new(0, Path::Primary, "192.0.2.66:1".parse().unwrap());
    for (to, bytes) in pair.history.clone().into_iter().filter(|(to, _)| *to == To::Rct) {
        assert_ne!(pair.deliver_from(stranger, to, &bytes), "alive");
    }
    pair.settle();
    pair.events.clear();
    for round in 1..=3 {
        pair.wait_until(pair.rct.poll_timeout().unwrap());
        while pair.wire.is_empty() {
            pair.wait_until(pair.rct.poll_timeout().unwrap());
        }
        assert_eq!(pair.now.instant - START.instant, secs(30 * round));
        pair.settle();
    }
    assert_eq!(
        (pair.last_target, count(&pair, &LinkEvent::Heard)),
        (Some(origin(Path::Primary)), 3)
    );
}

#[test]
fn replayed_reflected_altered_and_truncated_datagrams_change_nothing() {
    let mut pair = Pair::connected(|_, _| {});
    pair.raise_alarm();
    assert!(pair.settle() && pair.poll());
    pair.events.clear();
    for (to, bytes) in pair.history.clone() {
        let back = if to == To::Rct { To::Spt } else { To::Rct };
        let mut altered = bytes.clone();
        altered[20] ^= 1;
        for (to, bytes) in [(back, &bytes[..]), (to, &altered), (to, &bytes[..bytes.len() - 16])] {
            let outcome = pair.deliver(to, bytes);
            assert!(
                matches!(outcome, "hash" | "length" | "unknown-handle" | "substituted"),
                "{outcome}"
            );
            assert!(pair.wire.is_empty(), "a forgery was answered");
        }
        let outcome = pair.deliver(to, &bytes);
        assert!(
            matches!(outcome, "hash" | "replayed" | "unproven" | "unknown-handle"),
            "{outcome}"
        );
        pair.wire.clear();
    }
    assert!(pair.poll());
    assert_eq!((pair.stored.len(), count(&pair, &LinkEvent::TimedOut)), (1, 0));
}

#[test]
fn a_substitute_with_the_master_set_is_reported_and_gets_no_answer() {
    let mut pair = Pair::connected(|_, _| {});
    pair.spt_config.device_id = DeviceId([0xEE; 16]);
    pair.restart(To::Spt);
    pair.raise_alarm();
    let (to, bytes) = pair.wire.pop_front().unwrap();
    assert_eq!((pair.deliver(to, &bytes), pair.wire.len()), ("substituted", 0));
}

#[test]
fn a_secret_serves_one_device_and_is_then_void() {
    let mut pair = Pair::new(|_, _| {});
    pair.spt.send_poll();
    pair.drain();
    while pair.enrolment.spt_id().is_none() {
        assert!(pair.master.is_none() && pair.step());
    }
    pair.wire.clear();
    pair.spt_config.device_id = DeviceId([0xEE; 16]);
    pair.restart(To::Spt);
    assert!(!pair.poll());
    assert_eq!(pair.events.last(), Some(&LinkEvent::Failed(Request::Poll, Failure::UnknownDevice)));

    pair.spt_config.device_id = SPT_ID;
    pair.restart(To::Spt);
    assert!(pair.poll());
    let (to, first_request) = pair.history[0].clone();
    pair.restart(To::Rct);
    assert_eq!(pair.deliver(to, &first_request), "unknown-handle");
}

#[test]
fn a_removed_spt_is_no_longer_heard() {
    let mut pair = Pair::connected(|_, _| {});
    assert!(pair.rct.remove(account("1234")));
    assert!(!pair.poll());
}

/// Sends a message straight to the RCT, and returns its deviations and its ticket.
fn offer(pair: &mut Pair, serial: u32, payload: Payload) -> (Deviations, Ticket) {
    let mut cx = Context::new(pair.now, &mut pair.rng);
    pair.spt.send(&Outbound::new(serial, payload).occurred_at(cx.now.utc)).unwrap();
    let bytes = pair.spt.poll_transmit(&mut cx).unwrap().bytes;
    match pair.rct.receive(&mut cx, origin(Path::Primary), &bytes, &mut Vec::new()) {
        Ok(Arrival::Message(message, ticket)) => (message.deviations, ticket),
        other => panic!("{other:?}"),
    }
}

#[test]
fn an_event_that_is_refused_does_not_read_as_acknowledged() {
    let (mut pair, mut reply) = (Pair::connected(|_, _| {}), Vec::new());
    let (_, ticket) = offer(&mut pair, 0, Payload::dc03("NFA1").unwrap());
    pair.rct.refuse(&mut Context::new(pair.now, &mut pair.rng), &ticket, &mut reply);
    pair.deliver(To::Spt, &reply);
    assert_eq!(count(&pair, &LinkEvent::Failed(Request::Message(0), Failure::Refused)), 1);
}

#[test]
fn storing_an_event_does_not_acknowledge_the_one_that_has_taken_its_place() {
    let (mut pair, mut reply) = (Pair::connected(|_, _| {}), Vec::new());
    let (_, fault) = offer(&mut pair, 0, Payload::dc03("NFT1").unwrap());
    let (_, fire) = offer(&mut pair, 1, Payload::dc03("NFA1").unwrap());
    let mut cx = Context::new(pair.now, &mut pair.rng);
    pair.rct.acknowledge(&mut cx, &fault, &mut reply);
    assert!(reply.is_empty());
    pair.rct.acknowledge(&mut cx, &fire, &mut reply);
    pair.spt.handle_input(&mut cx, &reply);
    let mut events = std::iter::from_fn(|| pair.spt.poll_event());
    assert!(events.any(|event| event == LinkEvent::Acknowledged(Request::Message(1))));
}

#[test]
fn a_payload_that_names_another_account_is_noted() {
    let accounts = [("1234", false), ("0000001234", false), ("4321", true), ("1234567890", true)];
    for (name, is_other) in accounts {
        let mut pair = Pair::connected(|spt, _| spt.account = account(name));
        let payloads = [Payload::dc03("Nri1/FA001"), Payload::dc05("1110 01 001")];
        for (serial, payload) in (0..).zip(payloads) {
            let (deviations, _) = offer(&mut pair, serial, payload.unwrap());
            assert_eq!(deviations.contains(Deviation::OtherAccount), is_other, "{name}");
        }
    }
}

#[test]
fn a_command_ends_unconfirmed_when_its_spt_is_removed() {
    let mut pair = Pair::connected(|_, _| {});
    pair.command(Command::SetTime);
    pair.rct.remove(account("1234"));
    pair.drain();
    let ended = Notice::CommandEnded { command: Command::SetTime, confirmed: false };
    assert_eq!(pair.notices.last(), Some(&ended));
}
