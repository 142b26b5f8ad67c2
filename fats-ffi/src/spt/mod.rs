//! The transmitter: its handle and its inputs.

mod config;
mod outputs;

use alloc::boxed::Box;
use core::mem::MaybeUninit;

use fats_proto::event::Payload;
use fats_proto::link::Transmit;
use fats_proto::role::WriteId;
use fats_proto::role::spt::{Refusal, Route, Spt, Write};

use self::config::{FatsRecovery, FatsSptConfig};
use crate::memory;
use crate::random::{FatsRandom, Random};
use crate::status::{FatsStatus, Guarded, Outcome, guard, required, valid};
use crate::values::{self, FatsNow};

/// A transmitter. After `report` or a `handle` call, drain `poll_store`, `poll_transmit` and
/// `poll_event`, and then wait for input or for `poll_timeout`.
#[derive(Debug)]
pub struct FatsSpt(Guarded<State>);

/// The machine, and what did not fit the caller's buffers.
#[derive(Debug)]
struct State {
    spt: Spt,
    write: Option<Write>,
    transmit: Option<(Route, Transmit)>,
}

fn with(spt: Option<&mut FatsSpt>, body: impl FnOnce(&mut State) -> Outcome) -> FatsStatus {
    Guarded::with(spt.map(|handle| &mut handle.0), body)
}

fn tell(spt: Option<&mut FatsSpt>, body: impl FnOnce(&mut Spt)) -> FatsStatus {
    with(spt, |state| {
        body(&mut state.spt);
        Ok(())
    })
}

/// One path to one receiver.
#[repr(C)]
#[derive(Debug, Clone, Copy)]
pub struct FatsRoute {
    /// A FatsPath.
    pub path: u32,
    /// The receiver's place in the settings.
    pub receiver: u32,
}

impl From<Route> for FatsRoute {
    fn from(route: Route) -> Self {
        Self { path: route.path as u32, receiver: route.receiver as u32 }
    }
}

/// The format of a message's data.
#[repr(u32)]
#[derive(Debug, Clone, Copy)]
pub enum FatsFormat {
    /// SIA DC-03, such as "Nri1/FA001".
    Dc03 = 0,
    /// Contact ID, such as "1110 01 001".
    Dc05 = 1,
    /// Any bytes. Only TS 50136-9 carries them.
    Raw = 2,
}

/// Starts a transmitter. The recovery is used up unless an argument is refused; free it in any case.
/// On an error, `*spt` is null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fats_spt_new(
    now: FatsNow,
    config: *const FatsSptConfig,
    recovery: Option<&mut FatsRecovery>,
    random: FatsRandom,
    spt: Option<&mut MaybeUninit<*mut FatsSpt>>,
) -> FatsStatus {
    guard(|| {
        let handle = required(spt, "spt")?.write(core::ptr::null_mut());
        // SAFETY: the caller promises that the pointer is valid.
        let config = unsafe { memory::settings(config, "config") }?.read()?;
        let (random, recovery) = (Random::new(random)?, required(recovery, "recovery")?);
        let recovery = valid(recovery.0.take().ok_or(config::USED_UP), "recovery")?;
        let spt = Spt::new(now.into(), config, recovery, random)
            .map_err(|error| FatsStatus::Config.because(error))?;
        let state = State { spt, write: None, transmit: None };
        *handle = Box::into_raw(Box::new(FatsSpt(Guarded::new(state))));
        Ok(())
    })
}

/// Frees a transmitter. Null is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn fats_spt_free(spt: Option<Box<FatsSpt>>) {
    drop(spt);
}

/// Takes a message from the panel in a FatsFormat, and gives its serial. The message is safe from its
/// ACCEPTED event on.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fats_spt_report(
    spt: Option<&mut FatsSpt>,
    now: FatsNow,
    format: u32,
    data: *const u8,
    len: usize,
    serial: Option<&mut MaybeUninit<u32>>,
) -> FatsStatus {
    with(spt, |state| {
        // SAFETY: the caller promises that the pointer is valid.
        let (data, serial) = (unsafe { memory::bytes(data, len) }?, required(serial, "serial")?);
        let formats = [
            (FatsFormat::Dc03 as u32, Payload::dc03 as fn(_) -> _),
            (FatsFormat::Dc05 as u32, Payload::dc05),
            (FatsFormat::Raw as u32, Payload::raw),
        ];
        let payload = valid(values::choose(format, &formats, "format")?(data), "data")?;
        serial.write(state.spt.report(now.into(), payload).map_err(
            |refused| match refused.reason {
                Refusal::QueueFull => FatsStatus::QueueFull.because(refused),
                _ => FatsStatus::Refused.because(refused),
            },
        )?);
        Ok(())
    })
}

/// Takes a datagram, or the next bytes of a stream, from one route.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fats_spt_handle_input(
    spt: Option<&mut FatsSpt>,
    now: FatsNow,
    route: FatsRoute,
    bytes: *const u8,
    len: usize,
) -> FatsStatus {
    with(spt, |state| {
        let route = Route { path: values::path(route.path)?, receiver: route.receiver as usize };
        // SAFETY: the caller promises that the pointer is valid.
        state.spt.handle_input(now.into(), route, unsafe { memory::bytes(bytes, len) }?);
        Ok(())
    })
}

/// Runs the timers that are due.
#[unsafe(no_mangle)]
pub extern "C" fn fats_spt_handle_timeout(spt: Option<&mut FatsSpt>, now: FatsNow) -> FatsStatus {
    tell(spt, |spt| spt.handle_timeout(now.into()))
}

/// Confirms that the write with this ID, and every one before it, is durable.
#[unsafe(no_mangle)]
pub extern "C" fn fats_spt_handle_stored(
    spt: Option<&mut FatsSpt>,
    now: FatsNow,
    id: u64,
) -> FatsStatus {
    tell(spt, |spt| spt.handle_stored(now.into(), WriteId(id)))
}

/// Takes the state of the SPT's own mains and standby power.
#[unsafe(no_mangle)]
pub extern "C" fn fats_spt_handle_power(
    spt: Option<&mut FatsSpt>,
    now: FatsNow,
    mains_ok: bool,
    battery_ok: bool,
) -> FatsStatus {
    tell(spt, |spt| spt.handle_power(now.into(), mains_ok, battery_ok))
}

/// Takes a sign of life from the panel. A report is one too.
#[unsafe(no_mangle)]
pub extern "C" fn fats_spt_handle_panel_alive(
    spt: Option<&mut FatsSpt>,
    now: FatsNow,
) -> FatsStatus {
    tell(spt, |spt| spt.handle_panel_alive(now.into()))
}

/// Takes the news that the panel link is broken.
#[unsafe(no_mangle)]
pub extern "C" fn fats_spt_handle_panel_lost(
    spt: Option<&mut FatsSpt>,
    now: FatsNow,
) -> FatsStatus {
    tell(spt, |spt| spt.handle_panel_lost(now.into()))
}

/// Takes the news that the panel was reset, which clears the conditions that it had raised.
#[unsafe(no_mangle)]
pub extern "C" fn fats_spt_handle_panel_reset(
    spt: Option<&mut FatsSpt>,
    now: FatsNow,
) -> FatsStatus {
    tell(spt, |spt| spt.handle_panel_reset(now.into()))
}

/// Takes the state of the network interface of a FatsPath.
#[unsafe(no_mangle)]
pub extern "C" fn fats_spt_handle_interface(
    spt: Option<&mut FatsSpt>,
    now: FatsNow,
    path: u32,
    is_up: bool,
) -> FatsStatus {
    with(spt, |state| {
        values::path(path).map(|path| state.spt.handle_interface(now.into(), path, is_up))
    })
}

/// Takes a fault that the caller has found in the equipment, or its end.
#[unsafe(no_mangle)]
pub extern "C" fn fats_spt_handle_equipment_fault(
    spt: Option<&mut FatsSpt>,
    now: FatsNow,
    is_faulty: bool,
) -> FatsStatus {
    tell(spt, |spt| spt.handle_equipment_fault(now.into(), is_faulty))
}
