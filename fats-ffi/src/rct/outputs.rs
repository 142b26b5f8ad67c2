//! What a receiver gives: writes, replies, records for the centre, events and its deadline.

use core::ffi::c_char;
use core::mem::MaybeUninit;

use fats_proto::event::CodeTable;
use fats_proto::inspect::RecordView;
use fats_proto::role::rct::{Change, Fate, RctEvent, Write};
use serde_json::json;

use super::{FatsFate, FatsOrigin, FatsRct, State, with};
use crate::memory::{FatsBuffer, Growable, Output, offer, set_text};
use crate::status::{FatsStatus, Outcome, required};
use crate::values::FatsNow;

/// What a FatsRctWrite asks for, and which of its fields are set.
#[repr(u32)]
#[derive(Debug, Clone, Copy)]
pub enum FatsChange {
    /// Append the bytes as the record `record_id`, made at `time`, with this `fate`.
    Record = 0,
    /// The record `record_id` met this `fate` at `time`. There are no bytes.
    Settled = 1,
    /// Store the bytes over the enrolment of `account`. They hold keys.
    Enrolment = 2,
}

/// A change to a receiver's store.
#[repr(C)]
#[derive(Debug)]
pub struct FatsRctWrite {
    /// The size of this struct.
    pub size: usize,
    /// What to do.
    pub change: FatsChange,
    /// A record's fate.
    pub fate: FatsFate,
    /// The site that a record or an enrolment concerns, if any.
    pub account: [c_char; 40],
    /// A record's ID.
    pub record_id: u64,
    /// UTC in milliseconds.
    pub time: i64,
    /// What to pass to `fats_rct_handle_stored`.
    pub id: u64,
}

// SAFETY: it begins with its size, and holds only numbers and enums that have a 0.
unsafe impl Growable for FatsRctWrite {}

impl FatsRctWrite {
    fn set(&mut self, write: &Write, bytes: &mut FatsBuffer) -> Outcome {
        match &write.change {
            Change::Record(record) => {
                bytes.fill(&record.to_bytes())?;
                (self.change, self.record_id) = (FatsChange::Record, record.id);
                self.fate = if record.for_centre { FatsFate::Waiting } else { FatsFate::Done };
                self.time = record.time.unix_millis();
                record.account().inspect(|account| set_text(&mut self.account, account.as_str()));
            }
            Change::Settled(id, fate, time) => {
                bytes.fill(&[])?;
                (self.change, self.record_id, self.time) =
                    (FatsChange::Settled, *id, time.unix_millis());
                self.fate =
                    if *fate == Fate::Declined { FatsFate::Declined } else { FatsFate::Done };
            }
            Change::Enrolment(enrolment) => {
                bytes.fill(&enrolment.to_bytes())?;
                self.change = FatsChange::Enrolment;
                set_text(&mut self.account, enrolment.account().as_str());
            }
            _ => return Err(FatsStatus::Panic.because("this kind of change has no form in C")),
        }
        self.id = write.id.0;
        Ok(())
    }
}

fn as_json(event: RctEvent, codes: &CodeTable) -> Option<String> {
    match event {
        RctEvent::Stored(record) => serde_json::to_string(&RecordView::new(&record, codes)).ok(),
        RctEvent::Rejected { origin, rejection, suppressed } => {
            let error = json!({
                "kind": "error", "error": rejection.cause.word(), "detail": rejection.to_string(),
                "address": origin.address.to_string(), "suppressed": suppressed,
            });
            Some(error.to_string())
        }
        _ => None,
    }
}

/// Gives the next change to the store. Apply changes in order, retrying those that fail, and confirm
/// them. Many may share one commit.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fats_rct_poll_store(
    rct: Option<&mut FatsRct>,
    write: *mut FatsRctWrite,
    bytes: Option<&mut FatsBuffer>,
) -> FatsStatus {
    with(rct, |State { rct, write: held, .. }| {
        // SAFETY: the caller promises that the pointer is valid.
        let (mut out, bytes) = (unsafe { Output::new(write, "write") }?, required(bytes, "bytes")?);
        offer(held, || rct.poll_store(), |write| out.cleared().set(write, bytes))
    })
}

/// Gives the next bytes to send, and where to.
#[unsafe(no_mangle)]
pub extern "C" fn fats_rct_poll_transmit(
    rct: Option<&mut FatsRct>,
    origin: Option<&mut MaybeUninit<FatsOrigin>>,
    bytes: Option<&mut FatsBuffer>,
) -> FatsStatus {
    with(rct, |State { rct, transmit: held, .. }| {
        let (origin, bytes) = (required(origin, "origin")?, required(bytes, "bytes")?);
        let next = || rct.poll_transmit().map(|(to, reply)| (to, reply.to_vec()));
        offer(held, next, |(to, reply)| {
            origin.write((*to).into());
            bytes.fill(reply)
        })
    })
}

/// Gives the next record for the centre, fire first, for `fats_decode_record`. Ask only when the centre
/// can take one. Without an answer it comes again after 5 s, under the same ID.
#[unsafe(no_mangle)]
pub extern "C" fn fats_rct_poll_forward(
    rct: Option<&mut FatsRct>,
    now: FatsNow,
    record_id: Option<&mut MaybeUninit<u64>>,
    record: Option<&mut FatsBuffer>,
) -> FatsStatus {
    with(rct, |State { rct, forward: held, .. }| {
        let (id, bytes) = (required(record_id, "record_id")?, required(record, "record")?);
        let next = || rct.poll_forward(now.into());
        offer(held, next, |record| {
            id.write(record.id);
            bytes.fill(&record.to_bytes())
        })
    })
}

/// Gives the next event as a JSON object: a record that is now durable, as `fats receive --json` prints
/// it, or an "error" about input that was not acknowledged.
#[unsafe(no_mangle)]
pub extern "C" fn fats_rct_poll_event(
    rct: Option<&mut FatsRct>,
    json: Option<&mut FatsBuffer>,
) -> FatsStatus {
    with(rct, |State { rct, event: held, .. }| {
        let json = required(json, "json")?;
        let next = || loop {
            if let Some(text) = as_json(rct.poll_event()?, &rct.config().codes) {
                break Some(text);
            }
        };
        offer(held, next, |text| json.fill(text.as_bytes()))
    })
}

/// Gives the instant at which to call `fats_rct_handle_timeout`, or FATS_STATUS_EMPTY if no timer runs.
#[unsafe(no_mangle)]
pub extern "C" fn fats_rct_poll_timeout(
    rct: Option<&mut FatsRct>,
    instant: Option<&mut MaybeUninit<u64>>,
) -> FatsStatus {
    with(rct, |state| {
        let instant = required(instant, "instant")?;
        instant.write(state.rct.poll_timeout().ok_or(FatsStatus::Empty)?.as_millis());
        Ok(())
    })
}
