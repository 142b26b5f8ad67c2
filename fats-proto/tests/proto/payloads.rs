//! DC-03, DC-05 and the event model between them.

use fats_proto::event::*;
use fats_proto::wire::{Deviation, Printable, dc03, dc05};
use proptest::prelude::*;

use crate::support::*;

/// Each event as `code,area,zone,user,text`.
fn read(data: &str) -> String {
    let event = |e: dc03::Event<'_>| {
        let fields = [Some(&e.code[..]), e.area, e.address, e.user, e.text];
        fields.map(|field| text(field.unwrap_or_default())).join(",")
    };
    dc03::events(data.as_bytes()).map(event).collect::<Vec<_>>().join(" ")
}

#[test]
fn dc03_is_read_in_the_shapes_that_panels_send() {
    for (data, expected) in [
        ("#1234|Nri1/FA001/FA002/ri2/FT003", "FA,1,001,, FA,1,002,, FT,2,003,,"),
        ("Nri1FA01", "FA,1,01,,"),
        ("Nri2id3ti12:00:00FA1", "FA,2,1,3,"),
        ("|Nri1/FA1", "FA,1,1,,"),
        ("NFA001FA002FT3", "FA,,001,, FA,,002,, FT,,3,,"),
        ("NFA1FT2", "FA,,1,, FT,,2,,"),
        ("NFA1AFT2", "FA,,1A,, FT,,2,,"),
        ("NFA1ri2FA2", "FA,,1,, FA,2,2,,"),
        ("NFA000123", "FA,,000123,,"),
        ("NFA20af", "FA,,20af,,"),
        ("NFA1^In/out^/FA2", "FA,,1,,In/out FA,,2,,"),
        ("NFA1*'A/B'NM/FA2*\"C\"NM", "FA,,1,,A/B FA,,2,,C"),
        ("NFA1*ENMORE RD NM/FA2", "FA,,1,,ENMORE RD FA,,2,,"),
        ("NFA1^never closed/FA2", "FA,,1,,never closed FA,,2,,"),
        ("Nid4^Porter^/CL1/CL2", "CL,,1,4,Porter CL,,2,4,"),
        ("Nid4^Porter^/FA1|AHall", "FA,,1,4,Hall"),
        ("N??/FA1/ FA2", "FA,,1,, FA,,2,,"),
        ("NBA1|Zjunk|NFA2", "BA,,1,, FA,,2,,"),
        ("#1234|AFA1 is only text", ""),
        ("", ""),
    ] {
        assert_eq!(read(data), expected, "{data}");
    }
}

#[test]
fn dc03_gives_readings_every_modifier_and_other_blocks() {
    let data = b"#1234|Eda06-15-26/ti08:30/DA3*-12.5C_/ti09:00/DI4|CSW1*2";
    let events: Vec<_> = dc03::events(data).collect();
    assert_eq!((events[0].function, events[0].reading), (b'E', Some(&b"-12.5C_"[..])));
    assert_eq!(events[0].modifier(b"ti"), Some(&b"08:30"[..]));
    assert_eq!(events[1].modifier(b"ti"), Some(&b"09:00"[..]));
    assert_eq!(events[1].modifier(b"da"), Some(&b"06-15-26"[..]));
    assert_eq!(dc03::blocks(data).last(), Some((b'C', &b"SW1*2"[..])));
}

#[test]
fn contact_id_is_read_in_every_spelling() {
    for data in [
        "#1234|1110 01 001",
        "1110 01 001",
        "hut4|1110  01 001 ",
        "E110 01 001",
        "111001001",
        "18111001001",
        "#1234|18111001001B",
        "123418111001001B",
        "1234 18 1110 01 001",
        "1234 98 1110 01 001 B",
        "18 1110 01 001",
    ] {
        let event = dc05::parse(data.as_bytes()).expect(data);
        assert_eq!(text(&event.spelled()), "1110 01 001", "{data}");
        assert!(!event.deviations.contains(Deviation::BadCheckDigit), "{data}");
    }
    for data in ["", "1110", "1110 01", "X110 01 001", "1110 01 0G1", "123477111001001B"] {
        assert!(dc05::parse(data.as_bytes()).is_err(), "{data}");
    }
}

#[test]
fn the_contact_id_check_digit_has_its_worked_values() {
    assert_eq!(dc05::check_digit(b"123418113101015"), b'8');
    assert_eq!(dc05::check_digit(b"123418111001001"), b'B');
    assert_eq!(dc05::check_digit(b"555"), b'F');
    let wrong = dc05::parse(b"1234181110010017").unwrap();
    assert!(wrong.deviations.contains(Deviation::BadCheckDigit));
}

fn convert(payload: Payload, format: Format) -> Result<String, PayloadError> {
    payload.events(&CodeTable::new())[0].to_payload(format).map(|payload| text(payload.data()))
}

#[test]
fn events_map_between_the_formats() {
    for (dc03, dc05) in [
        ("Nri01/FA001", "1110 01 001"),
        ("Nri01/FH001", "3110 01 001"),
        ("Ori01/FT002", "6373 01 002"),
        ("Nri00/AR000", "3301 00 000"),
    ] {
        assert_eq!(convert(Payload::dc05(dc05).unwrap(), Format::Dc03).unwrap(), dc03);
        let back = convert(Payload::dc03(dc03).unwrap(), Format::Dc05).unwrap();
        assert_eq!(back, dc05.replace("6373", "1373"));
    }
    assert_eq!(
        convert(Payload::dc05("1118 01 001").unwrap(), Format::Dc03).unwrap(),
        "Nri01/FA001"
    );
    assert_eq!(
        convert(Payload::dc05("1111 01 001").unwrap(), Format::Dc05).unwrap(),
        "1111 01 001"
    );
}

#[test]
fn an_unknown_code_passes_through_in_its_own_format_only() {
    let unknown = Payload::dc03("NQZ7").unwrap();
    assert_eq!(unknown.class(&CodeTable::new()), Class::Other);
    assert_eq!(convert(unknown.clone(), Format::Dc03).unwrap(), "NQZ7");
    assert_eq!(convert(unknown, Format::Dc05), Err(PayloadError::NoCode(Format::Dc05)));
}

#[test]
fn a_payload_is_as_urgent_as_its_most_urgent_event() {
    let mut table = CodeTable::new();
    assert_eq!(Payload::dc03("NRP/FT1|OFA2").unwrap().class(&table), Class::Fire);
    assert_eq!(Payload::dc05("1119 01 001").unwrap().class(&table), Class::Fire);
    table.insert("qz".parse().unwrap(), Class::Fire, Transition::New, "Aspirating detector");
    assert_eq!(Payload::dc03("NRP/QZ1").unwrap().class(&table), Class::Fire);
}

#[test]
fn what_cannot_be_sent_is_refused_with_the_reason() {
    let message = |result: Result<Payload, PayloadError>| result.unwrap_err().to_string();
    assert!(message(Payload::dc03("fire!")).starts_with("no DC-03 event found"));
    assert!(message(Payload::dc03("FA001")).starts_with("no DC-03 event found"));
    assert_eq!(message(Payload::dc03("NFA1][Kab")), "DC-09 cannot carry ']' inside data");
    assert_eq!(
        message(Payload::raw([0; 1025])),
        "the payload has 1025 bytes, but the limit is 1024"
    );
    let far = Event::new(Condition::Fire, Transition::New).in_zone("1234");
    assert_eq!(
        message(far.to_payload(Format::Dc05)),
        "the zone must be 1 to 3 digits in this format"
    );
}

#[test]
fn printable_text_cannot_drive_a_terminal() {
    assert_eq!(Printable("Tür\x1b[2J\r\n\u{202e}").to_string(), r"Tür\u{1b}[2J\r\n\u{202e}");
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn no_label_can_forge_or_hide_an_event(label in r"[\PC\r\n|^/\]\[*]{0,40}(\^/FH1|\|NFH1|\]\[K00)?") {
        let event = Event::new(Condition::Fire, Transition::New).in_zone("7").with_text(label);
        for format in [Format::Dc03, Format::Dc05] {
            let payload = event.to_payload(format).unwrap();
            let events = payload.events(&CodeTable::new());
            prop_assert_eq!(events.len(), 1);
            prop_assert_eq!((events[0].class, events[0].transition), (Class::Fire, Transition::New));
            prop_assert!(payload.xdata().all(|field| field.id == b'I'));
        }
    }
}
