//! What a transmitter gives: writes, bytes to send, events, its deadline and its lamps.

use core::ffi::c_char;
use core::mem::MaybeUninit;

use fats_proto::Now;
use fats_proto::link::LinkEvent;
use fats_proto::role::spt::{SptEvent, Write};

use super::{FatsRoute, FatsSpt, State, with};
use crate::memory::{FatsBuffer, Growable, Output, offer, set_text};
use crate::status::{FatsStatus, required};
use crate::values::FatsNow;

/// The most bytes in a slot.
pub const FATS_SPT_WRITE_MAX_LEN: usize = 2048;
const _: () = assert!(FATS_SPT_WRITE_MAX_LEN == Write::MAX_LEN);

/// A change to one slot of an SPT's storage.
#[repr(C)]
#[derive(Debug)]
pub struct FatsSptWrite {
    /// The size of this struct.
    pub size: usize,
    /// The slot.
    pub slot: u16,
    /// What to pass to `fats_spt_handle_stored`.
    pub id: u64,
}

/// Where an SPT's bytes go.
#[repr(C)]
#[derive(Debug)]
pub struct FatsTransmit {
    /// The size of this struct.
    pub size: usize,
    /// The last try went unanswered. A connection may be dead without knowing it, so open a new one.
    pub reconnect: bool,
    /// The route.
    pub route: FatsRoute,
}

/// What a FatsSptEvent says, and which of its fields are set.
#[repr(u32)]
#[derive(Debug, Clone, Copy)]
pub enum FatsSptEventKind {
    /// The message `serial` can no longer be lost.
    Accepted = 0,
    /// Acknowledge the message `serial` to the panel now.
    AcknowledgePanel = 1,
    /// The message `serial` was acknowledged on `route`, after `time`.
    Delivered = 2,
    /// The message `serial` has taken longer than the category allows. It stays in the queue.
    Overdue = 3,
    /// The condition `name`, such as "primary-path", became `active` or ended.
    Condition = 4,
    /// The lamps or the fault output changed: see `fats_spt_indications`.
    Indications = 5,
    /// `route.receiver` has commissioned the SPT, and the master set is stored.
    Commissioned = 6,
    /// Feed the hardware watchdog.
    Watchdog = 7,
    /// The receiver on `route` says, in an authentic message, that UTC is `time`.
    SetTime = 8,
    /// The link on `route` gave up on a request. The SPT tries again by itself.
    Failed = 9,
}

/// Something that an SPT has to tell its caller.
#[repr(C)]
#[derive(Debug)]
pub struct FatsSptEvent {
    /// The size of this struct.
    pub size: usize,
    /// What it says.
    pub kind: FatsSptEventKind,
    /// A message's serial.
    pub serial: u32,
    /// A route.
    pub route: FatsRoute,
    /// Whether a condition began.
    pub active: bool,
    /// A condition's name.
    pub name: [c_char; 40],
    /// A time in milliseconds.
    pub time: i64,
}

/// What an SPT shows at one moment.
#[repr(C)]
#[derive(Debug)]
pub struct FatsIndications {
    /// The size of this struct.
    pub size: usize,
    /// Whether the red lamp is lit.
    pub fire: bool,
    /// Whether the yellow lamp is lit.
    pub fault: bool,
    /// Whether the green lamp is lit.
    pub power: bool,
    /// Whether the fault output to the panel is open.
    pub fault_output_open: bool,
    /// How many messages wait for their acknowledgement.
    pub queue_len: u32,
}

// SAFETY: it begins with its size, and holds only numbers and flags.
unsafe impl Growable for FatsSptWrite {}
// SAFETY: the same.
unsafe impl Growable for FatsTransmit {}
// SAFETY: the same, and 0 is a kind.
unsafe impl Growable for FatsSptEvent {}
// SAFETY: the same.
unsafe impl Growable for FatsIndications {}

impl FatsSptEvent {
    /// Returns nothing, and changes nothing, for an event that C does not get.
    fn set(&mut self, event: SptEvent) -> Option<()> {
        use FatsSptEventKind as Kind;
        match event {
            SptEvent::Accepted(serial) => (self.kind, self.serial) = (Kind::Accepted, serial),
            SptEvent::AcknowledgePanel(serial) => {
                (self.kind, self.serial) = (Kind::AcknowledgePanel, serial)
            }
            SptEvent::Delivered { serial, route, time } => {
                (self.kind, self.serial, self.route) = (Kind::Delivered, serial, route.into());
                self.time = time.as_millis() as i64;
            }
            SptEvent::Overdue(serial) => (self.kind, self.serial) = (Kind::Overdue, serial),
            SptEvent::Condition(condition, active) => {
                (self.kind, self.active) = (Kind::Condition, active);
                set_text(&mut self.name, condition.name());
            }
            SptEvent::Indications(_) => self.kind = Kind::Indications,
            SptEvent::Commissioned(receiver) => {
                (self.kind, self.route.receiver) = (Kind::Commissioned, receiver as u32);
            }
            SptEvent::Watchdog => self.kind = Kind::Watchdog,
            SptEvent::Link(route, LinkEvent::SetTime(utc)) => {
                (self.kind, self.route, self.time) =
                    (Kind::SetTime, route.into(), utc.unix_millis());
            }
            SptEvent::Link(route, LinkEvent::Failed(..)) => {
                (self.kind, self.route) = (Kind::Failed, route.into())
            }
            _ => return None,
        }
        Some(())
    }
}

/// Gives the next change to storage: the slot's new content, or no bytes to empty it. They may hold
/// a key. Apply changes in order, retrying one that fails, and confirm them. A power cut may spoil
/// the slot that is being written, but no other.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fats_spt_poll_store(
    spt: Option<&mut FatsSpt>,
    write: *mut FatsSptWrite,
    bytes: Option<&mut FatsBuffer>,
) -> FatsStatus {
    with(spt, |State { spt, write: held, .. }| {
        // SAFETY: the caller promises that the pointer is valid.
        let (mut out, bytes) = (unsafe { Output::new(write, "write") }?, required(bytes, "bytes")?);
        offer(
            held,
            || spt.poll_store(),
            |write| {
                bytes.fill(write.bytes().unwrap_or_default())?;
                let out = out.cleared();
                (out.id, out.slot) = (write.id().0, write.slot().0);
                Ok(())
            },
        )
    })
}

/// Gives the next frame or datagram to send.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fats_spt_poll_transmit(
    spt: Option<&mut FatsSpt>,
    now: FatsNow,
    transmit: *mut FatsTransmit,
    bytes: Option<&mut FatsBuffer>,
) -> FatsStatus {
    with(spt, |State { spt, transmit: held, .. }| {
        // SAFETY: the caller promises that the pointer is valid.
        let mut out = unsafe { Output::new(transmit, "transmit") }?;
        let bytes = required(bytes, "bytes")?;
        offer(
            held,
            || spt.poll_transmit(now.into()),
            |(route, transmit)| {
                bytes.fill(&transmit.bytes)?;
                let out = out.cleared();
                (out.route, out.reconnect) = ((*route).into(), transmit.reconnect);
                Ok(())
            },
        )
    })
}

/// Gives the next event. If they are not collected, the oldest are dropped in the end.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fats_spt_poll_event(
    spt: Option<&mut FatsSpt>,
    event: *mut FatsSptEvent,
) -> FatsStatus {
    with(spt, |state| {
        // SAFETY: the caller promises that the pointer is valid.
        let mut out = unsafe { Output::new(event, "event") }?;
        let mut events = core::iter::from_fn(|| state.spt.poll_event());
        events.find_map(|event| out.cleared().set(event)).ok_or(FatsStatus::Empty)
    })
}

/// Gives the instant at which to call `fats_spt_handle_timeout`. There always is one.
#[unsafe(no_mangle)]
pub extern "C" fn fats_spt_poll_timeout(
    spt: Option<&mut FatsSpt>,
    instant: Option<&mut MaybeUninit<u64>>,
) -> FatsStatus {
    with(spt, |state| {
        required(instant, "instant")?.write(state.spt.poll_timeout().as_millis());
        Ok(())
    })
}

/// Gives the lamps at this moment. Ask every 100 ms, and they flash at the required rates.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fats_spt_indications(
    spt: Option<&mut FatsSpt>,
    now: FatsNow,
    indications: *mut FatsIndications,
) -> FatsStatus {
    with(spt, |State { spt, .. }| {
        // SAFETY: the caller promises that the pointer is valid.
        let mut out = unsafe { Output::new(indications, "indications") }?;
        let (out, shown) = (out.cleared(), spt.indications());
        [out.fire, out.fault, out.power] = shown.lit(Now::from(now).instant);
        (out.fault_output_open, out.queue_len) = (shown.fault_output_open, spt.queue_len() as u32);
        Ok(())
    })
}
