//! Format 1 stores variants by their position, so new ones may only be appended.

use std::fmt::Display;

use fats_proto::event::{AttachmentKind, Class, Format};
use fats_proto::link::{Path, Protocol};
use fats_proto::role::access::Level;
use fats_proto::role::centre::Outcome;
use fats_proto::role::rct::{Scope, SystemKind};
use fats_proto::role::spt::LogKind;
use fats_proto::wire::Deviation;

#[track_caller]
fn starts_with(variants: &[impl Display], names: &str) {
    let names: Vec<_> = names.split(' ').collect();
    let found: Vec<_> = variants.iter().take(names.len()).map(ToString::to_string).collect();
    assert_eq!(found, names);
}

#[test]
fn stored_variants_keep_their_positions() {
    starts_with(Format::ALL, "dc03 dc05 raw");
    starts_with(AttachmentKind::ALL, "address port url file-name");
    starts_with(Class::ALL, "fire fault supervisory other test");
    starts_with(Protocol::ALL, "dc09 ts50136-9");
    starts_with(Path::ALL, "primary backup");
    starts_with(Scope::ALL, "primary backup block");
    starts_with(
        SystemKind::ALL,
        "centre-link interface configuration start software clock access users store decryption \
         substitution attack commissioned",
    );
    starts_with(
        LogKind::ALL,
        "message acknowledged not-acknowledged mains battery panel-link path block interface \
         configuration start software clock access equipment commissioned",
    );
    starts_with(Level::ALL, "1 2 3 4");
    starts_with(Outcome::ALL, "handled false-alarm confirmed not-reached not-cleared");
    starts_with(
        Deviation::ALL,
        "binary-crc lower-case-hex wrong-length trailing-filler hex-sequence zero-sequence \
         numbered-poll filler-receiver missing-line empty-line odd-header missing-account \
         odd-account odd-data-account poll-with-data bad-stamp unparsed-payload odd-modifier \
         odd-label odd-contact-id bad-check-digit other-account",
    );
}
