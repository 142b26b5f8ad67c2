//! Panel events as people type them.

use fats_proto::event::{Format, PanelLine, PanelLineError};

use crate::support::text;

fn data(line: &[u8], format: Format) -> Result<String, PanelLineError> {
    PanelLine::parse(line, format).map(|line| match line {
        PanelLine::Message(payload) => text(payload.data()),
        other => format!("{other:?}"),
    })
}

#[test]
fn each_form_gives_its_payload() {
    for (line, expected) in [
        (&b"fire"[..], "NFA"),
        (b"\xEF\xBB\xBF FIRE\t7  Boiler room\r\n", "NFA7^Boiler room^"),
        (b"fire 7 Caf\xE9", "NFA7^Café^"),
        (b"fire 7 a]^/FH7", "NFA7^a   FH7^"),
        (b"fire 7 Restore workshop", "NFA7^Restore workshop^"),
        (b"Restore fault 12", "NFJ12"),
        (b"Nri1/FA001", "Nri1/FA001"),
        (b"NAT", "NAT"),
        (b"sia Nri1/FA001", "Nri1/FA001"),
        (b"1110 01 001", "1110 01 001"),
        (b"cid 3110 01 001", "3110 01 001"),
        (b"", "Alive"),
        (b"alive", "Alive"),
        (b"reset\x1a", "Reset"),
    ] {
        assert_eq!(data(line, Format::Dc03).as_deref(), Ok(expected));
    }
    assert_eq!(data(b"restore fire 7", Format::Dc05).as_deref(), Ok("3110 00 007"));
}

#[test]
fn what_could_mean_two_things_is_refused() {
    for line in [
        "NOTE",
        "OFF",
        "END",
        "restore",
        "alive fire 7",
        "fire 7 restore",
        "fire 7 restored",
        "fire restore 7",
    ] {
        assert_eq!(data(line.as_bytes(), Format::Dc03), Err(PanelLineError::Unknown), "{line}");
    }
    assert!(matches!(data(b"fire 1000", Format::Dc05), Err(PanelLineError::Payload(_))));
}
