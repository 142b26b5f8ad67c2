//! Stored records read back as they were written, and an SPT starts from any slots.

#![no_main]

use std::time::Duration;

use crc::{CRC_32_ISCSI, Crc};
use fats_fuzz::{START, account, key, rng};
use fats_proto::link::dc09::TransmitterConfig;
use fats_proto::link::ts50136::{Enrolment, MasterSet};
use fats_proto::role::Category;
use fats_proto::role::access::Access;
use fats_proto::role::centre::Entry;
use fats_proto::role::rct::Record;
use fats_proto::role::spt::{Receiver, Recovery, Slot, Spt, SptConfig};

const CRC: Crc<u32> = Crc::<u32>::new(&CRC_32_ISCSI);
/// One slot of each kind.
const SLOTS: [u16; 7] = [0, 2, 4, 0x10, 0x1000, 0x1001, 0x4000];

macro_rules! round_trip {
    ($data:expr, $($record:ty),+) => {$(
        if let Ok(record) = <$record>::from_bytes($data) {
            assert_eq!(<$record>::from_bytes(&record.to_bytes()), Ok(record));
        }
    )+};
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    round_trip!(data, Record, Entry, MasterSet, Enrolment, Access);

    let (mut recovery, bytes) =
        (Recovery::new(), [data, &CRC.checksum(data).to_be_bytes()].concat());
    if SLOTS.iter().any(|&slot| recovery.load(Slot(slot), &bytes).is_err()) {
        return;
    }
    let receivers = vec![Receiver::Dc09(TransmitterConfig::new(account()))];
    let config = SptConfig::new(Category::CUSTOM, receivers, key());
    let mut spt = Spt::new(START, config, recovery, rng(1)).unwrap();
    for now in [0, 1, 100].map(|seconds| START + Duration::from_secs(seconds)) {
        spt.handle_timeout(now);
        while let Some(write) = spt.poll_store() {
            write.bytes().inspect(|bytes| Recovery::new().load(write.slot(), bytes).unwrap());
            spt.handle_stored(now, write.id());
        }
        while spt.poll_transmit(now).is_some() {}
        assert!(spt.poll_timeout() > now.instant, "the caller would spin");
    }
});
