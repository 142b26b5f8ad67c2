//! Frames in the shapes that real panels send. The expected results are model-labelled.

use fats_proto::event::{CodeTable, Payload};
use fats_proto::inspect::Dc09View;
use fats_proto::link::dc09::*;
use fats_proto::link::*;
use fats_proto::wire::dc09::{CrcStyle, Decoder, Frame, format_time, parse_time};
use fats_proto::{Cipher, Key};
use serde_json::{Value, json};

use crate::support::*;

fn cases() -> impl Iterator<Item = Value> {
    include_str!("../data/field-frames.jsonl")
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
}

fn bytes_of(case: &Value) -> Vec<u8> {
    hex::decode(case["frame_hex"].as_str().unwrap()).unwrap()
}

fn key_of(case: &Value) -> Option<Key> {
    case["key_hex"].as_str().map(|hex| Key::from_hex(hex).unwrap())
}

/// What a receiver makes of the bytes, in the file's own terms.
fn receive(case: &Value, chunk: usize) -> Vec<Value> {
    let mut bench = Bench::new();
    if let Some(t) = case["receiver_now"].as_str() {
        let stamp = format!("{},{}-{}-{}", &t[11..19], &t[5..7], &t[8..10], &t[..4]);
        bench.now.utc = parse_time(stamp.as_bytes()).unwrap();
    }
    let mut config = ReceiverConfig::default();
    config.any_account = Some(AccountConfig::new(key_of(case)));
    let (mut receiver, mut decoder, mut results) =
        (Receiver::new(config), Decoder::new(), Vec::new());
    let bytes = bytes_of(case);
    for piece in bytes.chunks(chunk).map(Some).chain([None]) {
        match piece {
            Some(piece) => decoder.push(piece),
            None => decoder.finish(),
        }
        while let Some(frame) = decoder.next_frame() {
            results.push(match frame {
                Ok(frame) => answer(&mut bench, &mut receiver, frame, key_of(case)),
                Err(error) => json!({"reply": "none", "error": error.word(), "events": []}),
            });
        }
    }
    results
}

fn answer(bench: &mut Bench, receiver: &mut Receiver, frame: Frame<'_>, key: Option<Key>) -> Value {
    let cipher = key.as_ref().map(Cipher::new);
    let mut result = json!({
        "account": text(frame.account().unwrap()), "token": frame.header().token_name(),
        "sequence": frame.header().sequence().value(), "events": [], "reply": "none",
    });
    let mut reply = Vec::new();
    match receiver.receive(&mut bench.cx(), origin(Path::Primary), frame, &mut reply) {
        Ok(Arrival::Message(message, ticket)) => {
            let view = Dc09View::new(&frame, cipher.as_ref(), &CodeTable::new()).unwrap();
            let delivered =
                fats_proto::inspect::EventView::of(&message.payload(), &CodeTable::new());
            assert_eq!(delivered, view.events);
            (result["events"], result["xdata"]) = (json!(view.events), json!(view.xdata));
            assert!(reply.is_empty(), "acknowledged before it was made safe");
            receiver.acknowledge(&mut bench.cx(), &ticket, &mut reply);
        }
        Ok(arrival) => assert!(matches!(arrival, Arrival::Alive(_)), "{arrival:?}"),
        Err(rejection) => result["error"] = json!(rejection.cause.word()),
    }
    if let Ok(parsed) = Frame::parse(&reply) {
        let stamp = parsed.open(cipher.as_ref(), &mut Vec::new()).unwrap().stamp();
        result["reply"] = json!(parsed.header().token_name());
        result["reply_text"] = json!(text(&reply).replace('\n', "\\n").replace('\r', "\\r"));
        result["reply_timestamp"] = json!(stamp.map(|time| text(&format_time(time))));
        result["reply_crc"] = json!((parsed.crc_style() == CrcStyle::Binary).then_some("binary"));
        if result["reply"] == "ACK" {
            assert_eq!(parsed.header().ids(), frame.header().ids());
            assert_eq!(parsed.header().is_encrypted(), frame.header().is_encrypted());
        }
    }
    result
}

fn assert_holds(actual: &Value, expected: &Value, place: &str) {
    match expected {
        Value::Object(fields) => {
            fields.iter().for_each(|(k, v)| assert_holds(&actual[k], v, &format!("{place}.{k}")));
        }
        Value::Array(items) => {
            assert_eq!(actual.as_array().map(Vec::len), Some(items.len()), "{place}: {actual}");
            items.iter().enumerate().for_each(|(i, item)| assert_holds(&actual[i], item, place));
        }
        _ => assert_eq!(actual, expected, "{place}"),
    }
}

#[test]
fn a_receiver_gives_every_expected_result_in_any_chunking() {
    let for_receivers: Vec<_> = cases().filter(|case| case["direction"].is_null()).collect();
    assert_eq!(for_receivers.len(), 39);
    for case in for_receivers {
        let mut expected = vec![case["expect"].clone()];
        expected.extend(case["expect_next"].as_array().into_iter().flatten().cloned());
        for chunk in [usize::MAX, 1, 2, 7] {
            let place = format!("{} in chunks of {chunk}", case["name"]);
            assert_holds(&json!(receive(&case, chunk)), &json!(expected), &place);
        }
    }
}

#[test]
fn a_transmitter_accepts_the_acks_of_real_receivers_in_any_chunking() {
    let replies: Vec<_> = cases().filter(|case| case["direction"] == "to-transmitter").collect();
    assert_eq!(replies.len(), 2);
    for (case, chunk) in replies.iter().flat_map(|case| [(case, usize::MAX), (case, 1)]) {
        let mut bench = Bench::new();
        let mut config =
            TransmitterConfig::new(account(case["expect"]["account"].as_str().unwrap()));
        config.key = key_of(case);
        let mut link = Transmitter::new(config).unwrap();
        let serial = case["expect"]["sequence"].as_u64().unwrap() as u32 - 1;
        link.send(&Outbound::new(serial, Payload::dc03("NFA1").unwrap())).unwrap();
        link.poll_transmit(&mut bench.cx()).unwrap();
        bytes_of(case).chunks(chunk).for_each(|piece| link.handle_input(&mut bench.cx(), piece));
        assert_eq!(link.poll_event(), Some(LinkEvent::Acknowledged(Request::Message(serial))));
    }
}

#[test]
fn each_tolerated_shape_is_named() {
    for (name, expected) in [
        ("binary-crc", "binary-crc"),
        ("crc-and-length-cover-extra-cr", "trailing-filler"),
        ("lower-case-length", "lower-case-hex"),
        ("empty-line-prefix", "empty-line"),
        ("no-header-account", "empty-line missing-account"),
        ("no-line-prefix", "numbered-poll missing-line"),
        ("non-hex-account", "filler-receiver odd-account"),
        ("data-account-without-hash", "odd-data-account"),
        ("null-with-dummy-payload", "filler-receiver poll-with-data"),
        ("user-modifier-after-code", "odd-modifier odd-label"),
        ("extra-field-before-function-code", "unparsed-payload"),
        ("cid-packed-with-checksum", "lower-case-hex odd-contact-id"),
        ("ack-with-none-receiver", "odd-header"),
        ("several-xdata-fields", ""),
        ("multi-event-old-blocks", ""),
    ] {
        let bytes = bytes_of(&cases().find(|case| case["name"] == name).unwrap());
        let view = Dc09View::new(&Frame::parse(&bytes).unwrap(), None, &CodeTable::new()).unwrap();
        let names: Vec<_> = view.deviations.iter().map(|deviation| deviation.name()).collect();
        assert_eq!(names.join(" "), expected, "{name}");
    }
}
