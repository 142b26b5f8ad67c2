//! The packets of a pcap or pcapng file.

use std::error::Error;
use std::io::{self, Read};
use std::time::Duration;

use fats_proto::Utc;
use pcap_file::DataLink;
use pcap_file::pcap::{PcapReader, PcapTsResolution};
use pcap_file::pcapng::{Block, PcapNgReader};

use super::packets::Packets;
use super::{MAX_LEN, Place, Sink};

/// The start of the year 10000, which RFC 3339 cannot write.
const END_OF_TIME: Duration = Duration::from_secs(253_402_300_800);

#[derive(Clone, Copy)]
pub(super) enum Format {
    Pcap,
    PcapNg,
}

impl Format {
    /// The format that has these first four bytes.
    pub(super) fn of(start: &[u8]) -> Option<Self> {
        match u32::from_be_bytes(*start.first_chunk()?) {
            0xA1B2_C3D4 | 0xD4C3_B2A1 | 0xA1B2_3C4D | 0x4D3C_B2A1 => Some(Self::Pcap),
            0x0A0D_0D0A => Some(Self::PcapNg),
            _ => None,
        }
    }
}

pub(super) fn read(format: Format, input: impl Read, sink: &mut Sink<'_>) -> io::Result<()> {
    let (mut packets, mut output) = (Packets::default(), Ok(()));
    let each = |link, time: Option<Duration>, bytes: &[u8]| {
        let time = time.filter(|&time| time < END_OF_TIME).map(|time| Utc::default() + time);
        output = packets.take(Place { time, ..Place::default() }, link, bytes, sink);
        output.is_ok()
    };
    let outcome = match format {
        Format::Pcap => read_pcap(input, each),
        Format::PcapNg => read_pcapng(input, each),
    };
    output?;
    packets.finish(sink)?;
    outcome.or_else(|error| {
        let detail = format_args!("the capture is cut short, damaged, or has a packet over 1 MiB");
        sink.problem(Place::default(), "capture", format_args!("{detail}: {error}"))
    })
}

fn read_pcap(
    input: impl Read,
    mut each: impl FnMut(DataLink, Option<Duration>, &[u8]) -> bool,
) -> Result<(), Box<dyn Error>> {
    let mut reader = PcapReader::with_capacity(input, MAX_LEN)?;
    let header = reader.header();
    let unit = match header.ts_resolution {
        PcapTsResolution::MicroSecond => Duration::from_micros(1),
        PcapTsResolution::NanoSecond => Duration::from_nanos(1),
    };
    // Raw packets, because some writers exceed the snapshot length that they state.
    while let Some(packet) = reader.next_raw_packet().transpose()? {
        let time = Duration::from_secs(packet.ts_sec.into()) + unit * packet.ts_frac;
        if !each(header.datalink, Some(time), &packet.data) {
            break;
        }
    }
    Ok(())
}

fn read_pcapng(
    input: impl Read,
    mut each: impl FnMut(DataLink, Option<Duration>, &[u8]) -> bool,
) -> Result<(), Box<dyn Error>> {
    let mut reader = PcapNgReader::with_capacity(input, MAX_LEN)?;
    while let Some((block, state)) = reader.next_block().transpose()? {
        let (interface, time, bytes) = match &block {
            Block::EnhancedPacket(packet) => {
                (packet.interface_id, Some(packet.timestamp), &packet.data)
            }
            Block::SimplePacket(packet) => (0, None, &packet.data),
            _ => continue,
        };
        let interface = state.interfaces().get(interface as usize);
        if !each(interface.ok_or("a packet names no interface")?.linktype, time, bytes) {
            break;
        }
    }
    Ok(())
}
