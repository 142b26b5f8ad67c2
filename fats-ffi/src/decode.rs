//! Frames, datagrams and stored records as JSON, with the fields that the `fats` command prints.

use core::fmt::Display;

use fats_proto::event::CodeTable;
use fats_proto::inspect::{Dc09View, RecordView, Ts50136View};
use fats_proto::link::Protocol;
use fats_proto::role::rct::Record;
use fats_proto::wire::dc09::Frame;
use fats_proto::wire::ts50136::{Datagram, DeviceId, Dialect, HashKind, Sealing};
use fats_proto::{Cipher, Key};
use serde::Serialize;

use crate::memory::{self, FatsBuffer, FatsText};
use crate::status::{FatsStatus, Outcome, guard, required};

#[derive(Serialize)]
#[serde(tag = "kind", rename = "message")]
struct Message<V> {
    protocol: Protocol,
    #[serde(flatten)]
    view: V,
}

fn undecodable(error: impl Display) -> FatsStatus {
    FatsStatus::Decode.because(error)
}

fn cipher(key: FatsText) -> Outcome<Option<Cipher>> {
    Ok(key.optional("key", Key::from_hex)?.as_ref().map(Cipher::new))
}

fn give(value: &impl Serialize, json: Option<&mut FatsBuffer>) -> Outcome {
    required(json, "json")?.fill(&serde_json::to_vec(value).map_err(undecodable)?)
}

pub(crate) fn record(bytes: &[u8]) -> Outcome<Record> {
    Record::from_bytes(bytes).map_err(|error| FatsStatus::Stored.because(error))
}

/// Decodes one DC-09 frame to a JSON object. `key` is in hex, and may be null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fats_decode_dc09(
    frame: *const u8,
    len: usize,
    key: FatsText,
    json: Option<&mut FatsBuffer>,
) -> FatsStatus {
    guard(|| {
        // SAFETY: the caller promises that the pointer is valid.
        let frame = Frame::parse(unsafe { memory::bytes(frame, len) }?).map_err(undecodable)?;
        let view = Dc09View::new(&frame, cipher(key)?.as_ref(), &CodeTable::new());
        give(&Message { protocol: Protocol::Dc09, view: view.map_err(undecodable)? }, json)
    })
}

/// Decodes one TS 50136-9 datagram to a JSON object. `key` is the key in use and `device_id` the
/// sender's, both in hex. `key` is null for no cipher, and `hash` is null for "sha256".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fats_decode_ts50136(
    datagram: *const u8,
    len: usize,
    key: FatsText,
    device_id: FatsText,
    hash: FatsText,
    json: Option<&mut FatsBuffer>,
) -> FatsStatus {
    guard(|| {
        // SAFETY: the caller promises that the pointer is valid.
        let bytes = unsafe { memory::bytes(datagram, len) }?;
        let (cipher, DeviceId(id)) = (cipher(key)?, device_id.required("device_id", str::parse)?);
        let hash = hash.named("hash", HashKind::from_name)?.unwrap_or_default();
        let (dialect, mut scratch) = (Dialect::default(), Vec::new());
        let view = Datagram::open(
            bytes,
            &Sealing::new(cipher.as_ref(), hash, &id, &dialect),
            &mut scratch,
        )
        .and_then(|datagram| Ts50136View::new(&datagram, &dialect, &CodeTable::new()));
        give(&Message { protocol: Protocol::Ts50136, view: view.map_err(undecodable)? }, json)
    })
}

/// Decodes a receiver's record to a JSON object.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fats_decode_record(
    bytes: *const u8,
    len: usize,
    json: Option<&mut FatsBuffer>,
) -> FatsStatus {
    guard(|| {
        // SAFETY: the caller promises that the pointer is valid.
        let record = record(unsafe { memory::bytes(bytes, len) }?)?;
        give(&RecordView::new(&record, &CodeTable::new()), json)
    })
}
