//! Datagrams against the literal vectors of the separate Python implementation in `tests/reference`.

use fats_proto::event::CodeTable;
use fats_proto::inspect::Ts50136View;
use fats_proto::wire::ts50136::*;
use fats_proto::{Cipher, Key, Utc};
use serde_json::{Value, json};

use crate::support::*;

fn bytes(value: &Value) -> Vec<u8> {
    hex::decode(value.as_str().unwrap()).unwrap()
}

fn each_vector(mut check: impl FnMut(&Value, &Sealing<'_>)) {
    let lines = include_str!("../data/ts50136-9-vectors.jsonl").lines();
    let vectors: Vec<Value> = lines.map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(vectors.len() > 60);
    for vector in vectors {
        let cipher =
            vector["key_hex"].as_str().map(|hex| Cipher::new(&Key::from_hex(hex).unwrap()));
        let hash = HashKind::from_name(vector["hash"].as_str().unwrap()).unwrap();
        let id = bytes(&vector["device_id_hex"]);
        check(&vector, &Sealing::new(cipher.as_ref(), hash, &id, &Dialect::default()));
    }
}

/// The body in the vectors' own terms.
fn fields(message: &Message<'_>) -> Value {
    let choice = |one: &str, many: &str, ids: &[u8]| match message.result {
        Some(_) => json!({one: ids[0]}),
        None => json!({many: ids}),
    };
    let mut fields = match message.params {
        Params::Fields(fields) => {
            let field = |(number, data)| json!({"number": number, "data_hex": hex::encode(data)});
            json!({"fields": fields.map(field).collect::<Vec<_>>()})
        }
        Params::Handle(handle) => json!({"handle": handle.0}),
        Params::DeviceId { flags, id } => {
            json!({"flags": flags, "device_id_hex": hex::encode(id.0)})
        }
        Params::Ciphers { flags, ids } => {
            let mut fields = choice("cipher", "ciphers", ids);
            fields["flags"] = json!(flags);
            fields
        }
        Params::Key { flags, key } => json!({"flags": flags, "key_hex": hex::encode(key)}),
        Params::Choices(ids) if message.kind == Some(Kind::Hash) => choice("hash", "hashes", ids),
        Params::Choices(ids) => choice("version", "versions", ids),
        Params::Supervision { seconds, mode } => json!({"seconds": seconds, "mode": mode}),
        Params::Time(time) => json!({"unix_ms": time.to_utc().unix_millis()}),
        Params::Data(data) if message.kind == Some(Kind::Transparent) => {
            json!({"data_hex": hex::encode(data)})
        }
        _ => json!({}),
    };
    message.result.inspect(|result| fields["result"] = json!(result));
    fields
}

#[test]
fn every_vector_is_read_and_written_to_the_byte() {
    each_vector(|vector, sealing| {
        let (literal, mut scratch) = (bytes(&vector["datagram_hex"]), Vec::new());
        let read = Datagram::open(&literal, sealing, &mut scratch).unwrap();
        let header = json!([read.handle.0, read.tx, read.rx, read.version, read.id]);
        assert_eq!(
            header,
            json!(["handle", "tx", "rx", "version", "id"].map(|name| &vector[name]))
        );
        let message = read.message().unwrap();
        assert_eq!(fields(&message), vector["fields"], "{}", vector["name"]);
        assert_eq!(read.command.is_some(), !vector["command_hex"].is_null());

        let (mut body, mut written) = (Vec::from_iter(message.result), Vec::new());
        message.params.write(&mut body);
        let mut datagram = Datagram::new(read.handle, read.tx, read.rx, read.id, &body);
        datagram.command = read.command;
        let padding = bytes(&vector["padding_hex"]);
        assert_eq!(datagram.padding_len(), padding.len() % 16);
        datagram.seal(sealing, &padding, &mut written).unwrap();
        assert_eq!(written, literal, "{}", vector["name"]);
    });
}

#[test]
fn no_changed_bit_and_no_shorter_length_passes_and_no_view_shows_a_key() {
    each_vector(|vector, sealing| {
        let (literal, mut scratch) = (bytes(&vector["datagram_hex"]), Vec::new());
        for at in 0..literal.len() {
            let mut altered = literal.clone();
            altered[at] ^= 1 << (at % 8);
            assert_eq!(Datagram::open(&altered, sealing, &mut scratch), Err(Error::Hash));
            assert!(Datagram::open(&literal[..at], sealing, &mut scratch).is_err());
        }
        let datagram = Datagram::open(&literal, sealing, &mut scratch).unwrap();
        let view = Ts50136View::new(&datagram, &Dialect::default(), &CodeTable::new()).unwrap();
        if let Some(key) = vector["fields"]["key_hex"].as_str() {
            let shown = format!("{view:?} {datagram:?} {:?}", datagram.message()).to_lowercase();
            assert!(shown.contains("(hidden)") && !shown.contains(key));
        }
    });
}

#[test]
fn ntp_time_survives_the_wrap_in_2036() {
    let wrap = Utc::from_unix_seconds(2_085_978_496);
    assert_eq!(Ntp::from_utc(wrap.offset(500)), Ntp(0x0000_0000_8000_0000));
    assert_eq!(Ntp::from_utc(Utc::from_unix_seconds(0)), Ntp(2_208_988_800 << 32));
    for millis in -1500..1500 {
        assert_eq!(Ntp::from_utc(wrap.offset(millis)).to_utc(), wrap.offset(millis));
    }
}

#[test]
fn a_secret_reads_in_any_case_or_spacing_and_every_typo_is_caught() {
    let written = Secret::random(&mut rng(3)).reveal();
    let written = format!("7D30-FA26-8238 {}", &written[15..]);
    let secret: Secret = written.parse().unwrap();
    assert_eq!(
        (secret.handle(), secret.reveal().as_str()),
        (Handle(0x7D30_FA26), written.as_str())
    );
    for typed in [
        written.to_lowercase(),
        written.replace('-', " \r\n"),
        written.replace(['-', ' '], ""),
        written.replace('-', "–"),
    ] {
        assert_eq!(typed.parse(), Ok(secret.clone()));
    }
    for (at, _) in written.char_indices().filter(|(_, c)| c.is_ascii_hexdigit()) {
        for digit in
            "0123456789ABCDEF".split_terminator("").skip(1).filter(|d| **d != written[at..=at])
        {
            let typo = format!("{}{digit}{}", &written[..at], &written[at + 1..]);
            assert!(matches!(typo.parse::<Secret>(), Err(TextError::Typo(_))));
        }
    }
    assert_eq!(written[1..].parse::<Secret>(), Err(TextError::Length { expected: 80, found: 79 }));
    assert_eq!(written.replacen('0', "O", 1).parse::<Secret>(), Err(TextError::NotHex(4)));
    assert_eq!(format!("{secret:?}"), "Secret { handle: 7D30FA26, key: Key(AES-256) }");
}

#[test]
fn every_kind_of_white_space_may_stand_in_a_device_id() {
    for space in ('\0'..=char::MAX).filter(|character| character.is_whitespace()) {
        let text = format!("51{space}{}", "51".repeat(15));
        assert_eq!(text.parse(), Ok(DeviceId([0x51; 16])), "{space:?}");
    }
}
