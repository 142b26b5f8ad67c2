//! An SPT's settings, and what it finds in storage.

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;
use core::convert::Infallible;
use core::mem::MaybeUninit;

use fats_proto::Key;
use fats_proto::event::Format;
use fats_proto::link::{Protocol, dc09, ts50136};
use fats_proto::role::spt::{Receiver, Recovery, Routing, Slot, SptConfig};
use fats_proto::role::{AckMode, Category};
use fats_proto::wire::ts50136::{CipherKind, HashKind};

use crate::memory::{self, FatsText, Growable};
use crate::status::{FatsStatus, Outcome, guard, required, valid};
use crate::values::duration;

/// How an SPT speaks to one receiver, on every path.
#[repr(C)]
#[derive(Debug)]
pub struct FatsReceiver {
    /// The size of this struct.
    pub size: usize,
    /// "dc09" or "ts50136-9". Required.
    pub protocol: FatsText,
    /// The site's account. Required.
    pub account: FatsText,
    /// DC-09: the key in hex. Without one, frames are plain.
    pub key: FatsText,
    /// DC-09: the digits after `R`.
    pub receiver: FatsText,
    /// DC-09: the digits after `L`.
    pub line: FatsText,
    /// DC-09: whether header and payload are bound with `[A]`.
    pub bind: bool,
    /// TS 50136-9: this device's ID in hex. Required.
    pub device_id: FatsText,
    /// TS 50136-9: the one-time secret. Required, also once the master set is stored.
    pub secret: FatsText,
    /// TS 50136-9: the session cipher to ask for.
    pub cipher: FatsText,
    /// TS 50136-9: the hash to ask for.
    pub hash: FatsText,
}

/// An SPT's settings. Times are in milliseconds.
#[repr(C)]
#[derive(Debug)]
pub struct FatsSptConfig {
    /// The size of this struct.
    pub size: usize,
    /// What it must achieve, such as "dp4". "custom" allows one path and one receiver. Required.
    pub category: FatsText,
    /// The preferred receiver, and then another or null.
    pub receivers: [*const FatsReceiver; 2],
    /// The key of the log's chain, in hex. Keep it out of the storage that holds the log. Required.
    pub log_key: FatsText,
    /// Whether there is a backup path.
    pub has_backup: bool,
    /// How many messages can wait; 256 by default.
    pub queue_capacity: u16,
    /// How many log entries are kept; 1,000 by default.
    pub log_capacity: u16,
    /// The polling interval on the primary path. The default follows from the category.
    pub primary_poll: u32,
    /// The same on the backup while the primary works.
    pub backup_poll: u32,
    /// How long a reply is awaited. The default follows from the category.
    pub reply_timeout: u32,
    /// The panel link has failed after this long without a sign of life. Unsupervised by default.
    pub panel_timeout: u32,
    /// How often the watchdog event comes. Never by default.
    pub watchdog: u32,
    /// "primary-backup", the default, or "parallel".
    pub routing: FatsText,
    /// When the panel is acknowledged: "store-and-forward", the default, or "pass-through".
    pub panel_ack: FatsText,
    /// The format of the SPT's own messages: "dc03", the default, or "dc05".
    pub format: FatsText,
}

// SAFETY: it begins with its size, and holds only numbers, flags and pointers.
unsafe impl Growable for FatsReceiver {}
// SAFETY: the same.
unsafe impl Growable for FatsSptConfig {}

impl FatsReceiver {
    fn read(&self) -> Outcome<Receiver> {
        let account = self.account.required("account", str::parse)?;
        let owned = |text: &str| Ok::<_, Infallible>(String::from(text));
        if required(self.protocol.named("protocol", Protocol::from_name)?, "protocol")?
            == Protocol::Dc09
        {
            let mut link = dc09::TransmitterConfig::new(account);
            (link.key, link.bind) = (self.key.optional("key", Key::from_hex)?, self.bind);
            link.receiver = self.receiver.optional("receiver", owned)?;
            link.line = self.line.optional("line", owned)?;
            return Ok(Receiver::Dc09(link));
        }
        let mut link = ts50136::TransmitterConfig::new(
            account,
            self.device_id.required("device_id", str::parse)?,
        );
        link.cipher = self.cipher.named("cipher", CipherKind::from_name)?.unwrap_or_default();
        link.hash = self.hash.named("hash", HashKind::from_name)?.unwrap_or_default();
        let secret = self.secret.required("secret", str::parse)?;
        Ok(Receiver::Ts50136(link, ts50136::Credentials::Secret(secret)))
    }
}

impl FatsSptConfig {
    pub(super) fn read(&self) -> Outcome<SptConfig> {
        let mut receivers = Vec::new();
        for &receiver in &self.receivers[..if self.receivers[1].is_null() { 1 } else { 2 }] {
            // SAFETY: only C makes these settings, and promises that their pointers are valid.
            receivers.push(unsafe { memory::settings(receiver, "a receiver") }?.read()?);
        }
        let category = required(self.category.named("category", Category::from_name)?, "category")?;
        let log_key = self.log_key.required("log_key", Key::from_hex)?;
        let mut config = SptConfig::new(category, receivers, log_key);
        let or = |chosen, default| if chosen == 0 { default } else { chosen };
        config.has_backup = self.has_backup;
        config.queue_capacity = or(self.queue_capacity, config.queue_capacity);
        config.log_capacity = or(self.log_capacity, config.log_capacity);
        config.primary_poll = duration(self.primary_poll);
        config.backup_poll = duration(self.backup_poll);
        config.reply_timeout = duration(self.reply_timeout);
        config.panel_timeout = duration(self.panel_timeout);
        config.watchdog = duration(self.watchdog);
        config.routing = self.routing.named("routing", Routing::from_name)?.unwrap_or_default();
        config.panel_ack =
            self.panel_ack.named("panel_ack", AckMode::from_name)?.unwrap_or_default();
        config.format = self.format.named("format", Format::from_name)?.unwrap_or(config.format);
        Ok(config)
    }
}

/// What an SPT finds in its storage when it starts.
#[derive(Debug)]
pub struct FatsRecovery(pub(super) Option<Recovery>);

/// An empty recovery in its place would let an SPT write over its queue.
pub(super) const USED_UP: &str = "it is used up: load a new one";

/// Makes a recovery of empty storage.
#[unsafe(no_mangle)]
pub extern "C" fn fats_recovery_new(
    recovery: Option<&mut MaybeUninit<*mut FatsRecovery>>,
) -> FatsStatus {
    guard(|| {
        let recovery = required(recovery, "recovery")?;
        recovery.write(Box::into_raw(Box::new(FatsRecovery(Some(Recovery::new())))));
        Ok(())
    })
}

/// Takes one slot. Load every slot that is not empty, once, in any order. A damaged record is skipped,
/// and the SPT reports it. FATS_STATUS_STORED means that a newer version wrote it: do not start then.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fats_recovery_load(
    recovery: Option<&mut FatsRecovery>,
    slot: u16,
    bytes: *const u8,
    len: usize,
) -> FatsStatus {
    guard(|| {
        let recovery =
            valid(required(recovery, "recovery")?.0.as_mut().ok_or(USED_UP), "recovery")?;
        // SAFETY: the caller promises that the pointer is valid.
        let bytes = unsafe { memory::bytes(bytes, len) }?;
        recovery.load(Slot(slot), bytes).map_err(|error| FatsStatus::Stored.because(error))
    })
}

/// Frees a recovery. Null is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn fats_recovery_free(recovery: Option<Box<FatsRecovery>>) {
    drop(recovery);
}
