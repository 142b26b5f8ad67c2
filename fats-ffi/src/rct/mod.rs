//! The receiver: its handle and its inputs.

mod config;
mod outputs;

use core::mem::MaybeUninit;
use core::net::{IpAddr, Ipv6Addr};
use std::sync::Arc;

use fats_proto::link::Origin;
use fats_proto::role::WriteId;
use fats_proto::role::rct::{Answer, Fate, Rct, Record, Write};

use self::config::{FatsRctConfig, FatsSite};
use crate::memory::{self, FatsText};
use crate::random::{FatsRandom, Random};
use crate::status::{FatsStatus, Guarded, Outcome, guard, required, valid};
use crate::values::{self, FatsNow};

/// A receiver. To start one: `new`, `insert_site` for each site, `restore` for the stored records, and
/// `start`. After a `handle` call, drain the `poll` functions, and then wait for input or for
/// `poll_timeout`.
#[derive(Debug)]
pub struct FatsRct(Guarded<State>);

/// The machine, and what did not fit the caller's buffers.
#[derive(Debug)]
struct State {
    rct: Rct,
    write: Option<Write>,
    transmit: Option<(Origin, Vec<u8>)>,
    forward: Option<Arc<Record>>,
    event: Option<String>,
}

fn with(rct: Option<&mut FatsRct>, body: impl FnOnce(&mut State) -> Outcome) -> FatsStatus {
    Guarded::with(rct.map(|handle| &mut handle.0), body)
}

fn tell(rct: Option<&mut FatsRct>, body: impl FnOnce(&mut Rct)) -> FatsStatus {
    with(rct, |state| {
        body(&mut state.rct);
        Ok(())
    })
}

/// Where some input came from, and where its reply goes.
#[repr(C)]
#[derive(Debug, Clone, Copy)]
pub struct FatsOrigin {
    /// The FatsPath that the interface serves.
    pub path: u32,
    /// The sender's IPv6 address, or its IPv4 address mapped to one.
    pub address: [u8; 16],
    /// The sender's port.
    pub port: u16,
    /// The caller's number for the socket or listener.
    pub interface_number: u8,
}

impl FatsOrigin {
    fn read(self) -> Outcome<Origin> {
        let address = (Ipv6Addr::from(self.address).to_canonical(), self.port);
        Ok(Origin::new(self.interface_number, values::path(self.path)?, address.into()))
    }
}

impl From<Origin> for FatsOrigin {
    fn from(origin: Origin) -> Self {
        let address = match origin.address.ip() {
            IpAddr::V4(address) => address.to_ipv6_mapped().octets(),
            IpAddr::V6(address) => address.octets(),
        };
        let (path, port) = (origin.path as u32, origin.address.port());
        Self { path, address, port, interface_number: origin.interface }
    }
}

/// What has become of a record at the centre.
#[repr(u32)]
#[derive(Debug, Clone, Copy)]
pub enum FatsFate {
    /// The centre has not confirmed it yet.
    Waiting = 0,
    /// The centre confirmed it, or it was never meant for the centre.
    Done = 1,
    /// The centre declined it, and the site was not acknowledged.
    Declined = 2,
}

/// The centre's answer to a record.
#[repr(u32)]
#[derive(Debug, Clone, Copy)]
pub enum FatsAnswer {
    /// It has the record safe.
    Acknowledge = 0,
    /// It does not take it. The site gets a DUH or a negative result.
    Refuse = 1,
    /// It does not take it. The site hears nothing.
    Ignore = 2,
}

/// Makes a receiver without sites. On an error, `*rct` is null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fats_rct_new(
    now: FatsNow,
    config: *const FatsRctConfig,
    random: FatsRandom,
    rct: Option<&mut MaybeUninit<*mut FatsRct>>,
) -> FatsStatus {
    guard(|| {
        let handle = required(rct, "rct")?.write(core::ptr::null_mut());
        // SAFETY: the caller promises that the pointer is valid.
        let config = unsafe { memory::settings(config, "config") }?.read()?;
        let rct = Rct::new(now.into(), config, Random::new(random)?)
            .map_err(|error| FatsStatus::Config.because(error))?;
        let state = State { rct, write: None, transmit: None, forward: None, event: None };
        *handle = Box::into_raw(Box::new(FatsRct(Guarded::new(state))));
        Ok(())
    })
}

/// Frees a receiver. Null is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn fats_rct_free(rct: Option<Box<FatsRct>>) {
    drop(rct);
}

/// Adds a site, or changes one and keeps its state.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fats_rct_insert_site(
    rct: Option<&mut FatsRct>,
    now: FatsNow,
    site: *const FatsSite,
) -> FatsStatus {
    with(rct, |state| {
        // SAFETY: the caller promises that the pointer is valid.
        let site = unsafe { memory::settings(site, "site") }?.read()?;
        let inserted = state.rct.insert_site(now.into(), site);
        inserted.map(drop).map_err(|error| FatsStatus::Config.because(error))
    })
}

/// Removes a site, which must be there. Its messages still go to the centre.
#[unsafe(no_mangle)]
pub extern "C" fn fats_rct_remove_site(
    rct: Option<&mut FatsRct>,
    now: FatsNow,
    account: FatsText,
) -> FatsStatus {
    with(rct, |state| {
        let was_there = state.rct.remove_site(now.into(), account.required("account", str::parse)?);
        valid(was_there.then_some(()).ok_or("there is no such site"), "account")
    })
}

/// Takes up a stored record and its FatsFate after a restart. Give it, oldest first, at least: every
/// record that is waiting, the messages of the last day, and each site's latest supervision record.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fats_rct_restore(
    rct: Option<&mut FatsRct>,
    now: FatsNow,
    record: *const u8,
    len: usize,
    fate: u32,
) -> FatsStatus {
    with(rct, |state| {
        let fates = [
            (FatsFate::Waiting as u32, Fate::Waiting),
            (FatsFate::Done as u32, Fate::Done),
            (FatsFate::Declined as u32, Fate::Declined),
        ];
        // SAFETY: the caller promises that the pointer is valid.
        let record = crate::decode::record(unsafe { memory::bytes(record, len) }?)?;
        state.rct.restore(now.into(), record, values::choose(fate, &fates, "fate")?);
        Ok(())
    })
}

/// Logs the start, once all is restored. `last_id` is the greatest record ID ever stored, or 0.
#[unsafe(no_mangle)]
pub extern "C" fn fats_rct_start(
    rct: Option<&mut FatsRct>,
    now: FatsNow,
    last_id: u64,
) -> FatsStatus {
    tell(rct, |rct| rct.start(now.into(), last_id))
}

/// Takes one datagram, in either protocol.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fats_rct_handle_datagram(
    rct: Option<&mut FatsRct>,
    now: FatsNow,
    origin: FatsOrigin,
    bytes: *const u8,
    len: usize,
) -> FatsStatus {
    with(rct, |state| {
        // SAFETY: the caller promises that the pointer is valid.
        state
            .rct
            .handle_datagram(now.into(), origin.read()?, unsafe { memory::bytes(bytes, len) }?);
        Ok(())
    })
}

/// Takes the next bytes of the DC-09 stream that `origin` names.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fats_rct_handle_stream(
    rct: Option<&mut FatsRct>,
    now: FatsNow,
    origin: FatsOrigin,
    bytes: *const u8,
    len: usize,
) -> FatsStatus {
    with(rct, |state| {
        // SAFETY: the caller promises that the pointer is valid.
        state.rct.handle_stream(now.into(), origin.read()?, unsafe { memory::bytes(bytes, len) }?);
        Ok(())
    })
}

/// Takes the end of a stream. Call it for every stream, or some memory stays in use.
#[unsafe(no_mangle)]
pub extern "C" fn fats_rct_handle_stream_end(
    rct: Option<&mut FatsRct>,
    now: FatsNow,
    origin: FatsOrigin,
) -> FatsStatus {
    with(rct, |state| origin.read().map(|origin| state.rct.handle_stream_end(now.into(), origin)))
}

/// Runs the timers that are due.
#[unsafe(no_mangle)]
pub extern "C" fn fats_rct_handle_timeout(rct: Option<&mut FatsRct>, now: FatsNow) -> FatsStatus {
    tell(rct, |rct| rct.handle_timeout(now.into()))
}

/// Confirms that the write with this ID, and every one before it, is durable.
#[unsafe(no_mangle)]
pub extern "C" fn fats_rct_handle_stored(
    rct: Option<&mut FatsRct>,
    now: FatsNow,
    id: u64,
) -> FatsStatus {
    tell(rct, |rct| rct.handle_stored(now.into(), WriteId(id)))
}

/// Takes the news that the store cannot write. Keep retrying: the next confirmed write ends the fault.
#[unsafe(no_mangle)]
pub extern "C" fn fats_rct_handle_store_failed(
    rct: Option<&mut FatsRct>,
    now: FatsNow,
    reason: FatsText,
) -> FatsStatus {
    with(rct, |state| {
        state
            .rct
            .handle_store_failed(now.into(), &reason.required("reason", str::parse::<String>)?);
        Ok(())
    })
}

/// Takes a sign of life from the centre.
#[unsafe(no_mangle)]
pub extern "C" fn fats_rct_handle_centre_alive(
    rct: Option<&mut FatsRct>,
    now: FatsNow,
) -> FatsStatus {
    tell(rct, |rct| rct.handle_centre_alive(now.into()))
}

/// Takes the news that the connection to the centre was lost. What was under way is offered again.
#[unsafe(no_mangle)]
pub extern "C" fn fats_rct_handle_centre_lost(rct: Option<&mut FatsRct>) -> FatsStatus {
    with(rct, |state| {
        state.forward = None;
        state.rct.handle_centre_lost();
        Ok(())
    })
}

/// Takes the centre's FatsAnswer to the record with this ID.
#[unsafe(no_mangle)]
pub extern "C" fn fats_rct_handle_answer(
    rct: Option<&mut FatsRct>,
    now: FatsNow,
    record_id: u64,
    answer: u32,
) -> FatsStatus {
    let answers = [
        (FatsAnswer::Acknowledge as u32, Answer::Acknowledge),
        (FatsAnswer::Refuse as u32, Answer::Refuse),
        (FatsAnswer::Ignore as u32, Answer::Ignore),
    ];
    with(rct, |state| {
        state.rct.handle_answer(now.into(), record_id, values::choose(answer, &answers, "answer")?);
        Ok(())
    })
}
