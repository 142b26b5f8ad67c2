//! Sur-Gard lines and their machine, against literal bytes.

use fats_proto::Instant;
use fats_proto::event::CodeTable;
use fats_proto::role::rct::{Record, System, SystemKind};
use fats_proto::role::surgard::SurGardEvent::{Alive, Confirmed, Silent};
use fats_proto::role::surgard::{SurGard, SurGardEvent};
use fats_proto::wire::dc05;
use fats_proto::wire::surgard::Source;

use crate::support::{NOON, account, secs, text};

const HEARTBEAT: &str = "1011           @    \x14";
const STORE_FAULT: &str = "S011[#0000|NET^store^]\x14";

/// The software's end of a connection.
struct Software {
    machine: SurGard,
    now: Instant,
}

impl Software {
    fn connect() -> Self {
        Self { machine: SurGard::new(Instant::ZERO, Source::default()), now: Instant::ZERO }
    }

    fn offer(&mut self, id: u64, kind: SystemKind) -> bool {
        let mut record = Record::external(NOON, System::new(kind, true, ""));
        record.id = id;
        self.machine.offer(&record, &CodeTable::new())
    }

    fn read_after(&mut self, seconds: u64) -> Option<String> {
        self.now = self.now + secs(seconds);
        self.machine.handle_timeout(self.now);
        self.machine.poll_transmit(self.now).map(text)
    }

    fn answer(&mut self, bytes: &[u8]) -> Option<SurGardEvent> {
        self.machine.handle_input(self.now, bytes);
        self.machine.poll_event()
    }
}

fn contact_id(id: &str, data: &str) -> Option<String> {
    let event = dc05::parse(data.as_bytes()).unwrap();
    Source::new(42, 15).unwrap().contact_id(account(id), &event).map(|line| text(&line))
}

#[test]
fn a_contact_id_line_has_a_letter_for_its_qualifier() {
    assert_eq!(contact_id("12ab", "1110 01 001").unwrap(), "542F 1812ABE11001001\x14");
    assert_eq!(contact_id("0012", "3110 01 001").unwrap(), "542F 180012R11001001\x14");
    assert_eq!(contact_id("0012", "6373 00 999").unwrap(), "542F 180012P37300999\x14");
    assert_eq!([Source::new(100, 1), Source::new(1, 16)], [None, None]);
}

#[test]
fn an_account_is_never_cut_or_padded_to_fit() {
    for id in ["123", "01234", "WXYZ"] {
        assert_eq!(contact_id(id, "1110 01 001"), None);
    }
}

#[test]
fn no_byte_of_a_panel_can_end_or_forge_a_line() {
    let line = Source::default().sia(account("1234"), &(0..=255).collect::<Vec<u8>>());
    let inside = line.strip_prefix(b"S011[#1234|").unwrap().strip_suffix(b"]\x14").unwrap();
    assert!(inside.iter().all(|byte| (b' '..=b'~').contains(byte) && !b"[]#".contains(byte)));
}

#[test]
fn a_heartbeat_comes_soon_after_connecting_and_then_every_25_s() {
    let mut software = Software::connect();
    for interval in [5, 25, 25] {
        assert_eq!(software.read_after(interval - 1), None);
        assert_eq!(software.read_after(1).unwrap(), HEARTBEAT);
        assert_eq!(software.answer(b"\x06"), Some(Alive));
    }
}

#[test]
fn after_three_repeats_only_heartbeats_go_out_until_one_is_answered() {
    let mut software = Software::connect();
    assert!(software.offer(1, SystemKind::Store));
    for _ in 0..4 {
        assert_eq!(software.read_after(0).unwrap(), STORE_FAULT);
        software.machine.handle_input(software.now, b"\x15");
    }
    assert_eq!(software.machine.poll_event(), Some(Silent));
    assert!(!software.offer(1, SystemKind::Store));
    assert_eq!(software.read_after(1).unwrap(), HEARTBEAT);
    assert_eq!(software.answer(b"\x06"), Some(Alive));
    assert!(software.offer(1, SystemKind::Store));
}

#[test]
fn a_late_or_stray_ack_confirms_no_other_line() {
    let mut software = Software::connect();
    assert_eq!(software.answer(b"\x06"), None);
    software.offer(1, SystemKind::Store);
    assert_eq!(software.read_after(0).unwrap(), STORE_FAULT);
    assert_eq!(software.read_after(4).unwrap(), STORE_FAULT);
    assert_eq!(software.answer(b"\r\n\x06"), Some(Confirmed(1)));
    assert!(!software.offer(2, SystemKind::Clock));
    assert_eq!(software.answer(b"\x06"), None);
    assert!(software.offer(2, SystemKind::Clock));
    assert_eq!(software.read_after(0).unwrap(), "S011[#0000|NET^clock^]\x14");
}

#[test]
fn a_start_has_no_line() {
    let mut software = Software::connect();
    software.offer(1, SystemKind::Start);
    assert_eq!((software.read_after(0), software.answer(b"")), (None, Some(Confirmed(1))));
}
