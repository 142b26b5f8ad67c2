//! What people type or save: secrets, device IDs, keys, accounts, addresses, times, files and panel lines.

#![no_main]

use fats_net::Endpoint;
use fats_proto::event::{Code, CodeTable, Format, PanelLine};
use fats_proto::settings::{CategorySetting, Time};
use fats_proto::wire::ts50136::{DeviceId, Secret};
use fats_proto::wire::{Printable, decode_file};
use fats_proto::{Account, Key};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    for format in [Format::Dc03, Format::Dc05] {
        if let Ok(PanelLine::Message(payload)) = PanelLine::parse(data, format) {
            let breaks_a_frame = payload.data().iter().any(|byte| b"\r\n[]".contains(byte));
            assert!(!breaks_a_frame && !payload.data().is_empty(), "{payload:?}");
            if payload.format() == Format::Dc05 {
                assert_eq!(payload.events(&CodeTable::new()).len(), 1);
            }
        }
    }
    if let Ok(account) = Account::from_bytes(data) {
        assert_eq!(account.to_string().parse(), Ok(account));
    }
    let text = match decode_file(data) {
        Ok(text) => text,
        Err(error) => return assert!((1..=data.len()).contains(&error.line)),
    };
    let utf16 = [0xFEFF].into_iter().chain(text.encode_utf16()).flat_map(u16::to_be_bytes);
    assert_eq!(decode_file(&utf16.collect::<Vec<_>>()).unwrap(), text);
    assert!(!Printable(&text).to_string().contains(char::is_control));
    if let Ok(secret) = text.parse::<Secret>() {
        assert!(!format!("{secret:?}").contains(&hex::encode_upper(secret.key().expose())));
        assert_eq!(secret.reveal().parse(), Ok(secret));
    }
    if let Ok(id) = text.parse::<DeviceId>() {
        assert_eq!(id.to_string().parse(), Ok(id));
    }
    if let Ok(endpoint) = text.parse::<Endpoint>() {
        assert_eq!(endpoint.to_string().parse().ok(), Some(endpoint));
    }
    if let Ok(code) = text.parse::<Code>() {
        assert_eq!(code.to_string().parse().ok(), Some(code));
    }
    if let Ok(category) = text.parse::<CategorySetting>() {
        assert!(category.0.check().is_ok() && text.parse::<Time>().is_err());
    }
    _ = text.parse::<Time>();
    for key in [Key::from_hex(&text), Key::from_text(&text)].into_iter().flatten() {
        assert_eq!(Key::from_hex(&hex::encode(key.expose())), Ok(key));
    }
});
