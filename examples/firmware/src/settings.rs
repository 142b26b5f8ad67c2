//! The settings that the factory and the installer give the unit.

use alloc::vec;
use core::time::Duration;

use fats_proto::link::{dc09, ts50136};
use fats_proto::role::Category;
use fats_proto::role::spt::{Receiver, SptConfig};
use fats_proto::wire::ts50136::DeviceId;
use fats_proto::{Account, Key};
use semihosting::fs::File;
use semihosting::io::Read;

/// Reads the device ID, the DC-09 key and the key of the log, of 16 bytes each, and then a line with
/// the account and one with the TS 50136-9 secret. A product keeps them in protected memory.
#[inline(never)]
pub fn read() -> Option<SptConfig> {
    let mut bytes = [0; 200];
    let len = File::open(c"settings").ok()?.read(&mut bytes).ok()?;
    let (binary, text) = bytes.get(..len)?.split_at_checked(48)?;
    let [device_id, key, log_key] = binary.as_chunks().0 else { return None };
    let mut lines = text.split(|&byte| byte == b'\n');
    let account = Account::from_bytes(lines.next()?).ok()?;
    let secret = str::from_utf8(lines.next()?).ok()?.parse().ok()?;

    let first = ts50136::TransmitterConfig::new(account, DeviceId(*device_id));
    let second = dc09::TransmitterConfig::new(account).with_key(Key::from_bytes(key).ok()?);
    let receivers = vec![
        Receiver::Ts50136(first, ts50136::Credentials::Secret(secret)),
        Receiver::Dc09(second),
    ];
    let mut config = SptConfig::new(Category::DP4, receivers, Key::from_bytes(log_key).ok()?);
    config.queue_capacity = 32;
    config.watchdog = Some(Duration::from_secs(1));
    Some(config)
}
