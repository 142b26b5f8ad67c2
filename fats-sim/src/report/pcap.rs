//! The packets as pcapng. Only their payloads were recorded, so the IP, UDP and TCP headers are made up.

use std::collections::HashMap;
use std::io;
use std::net::{IpAddr, SocketAddr};

use etherparse::PacketBuilder;
use fats_proto::Utc;
use pcap_file::DataLink;
use pcap_file::pcapng::PcapNgWriter;
use pcap_file::pcapng::blocks::enhanced_packet::EnhancedPacketBlock;
use pcap_file::pcapng::blocks::interface_description::InterfaceDescriptionBlock;

use super::{Packet, Report};

impl Report {
    /// Writes every packet as it was sent, whether or not it arrived.
    pub fn write_pcapng(&self, out: impl io::Write) -> io::Result<()> {
        let mut writer = PcapNgWriter::new(out).map_err(io::Error::other)?;
        writer
            .write_pcapng_block(InterfaceDescriptionBlock::new(DataLink::RAW, 0))
            .map_err(io::Error::other)?;
        let mut sent = HashMap::new();
        for packet in &self.packets {
            let data = with_headers(packet, &mut sent)?;
            let (timestamp, original_len) = (packet.time - Utc::default(), data.len() as u32);
            let block = EnhancedPacketBlock {
                interface_id: 0,
                timestamp,
                original_len,
                data: data.into(),
                options: Vec::new(),
            };
            writer.write_pcapng_block(block).map_err(io::Error::other)?;
        }
        writer.into_inner().flush()
    }
}

/// `sent` counts the bytes of each direction of each stream.
fn with_headers(
    packet: &Packet,
    sent: &mut HashMap<(SocketAddr, SocketAddr), u32>,
) -> io::Result<Vec<u8>> {
    let Packet { source, destination, .. } = *packet;
    let as_v6 = |ip: IpAddr| match ip {
        IpAddr::V4(ip) => ip.to_ipv6_mapped().octets(),
        IpAddr::V6(ip) => ip.octets(),
    };
    let ip = match (source.ip(), destination.ip()) {
        (IpAddr::V4(from), IpAddr::V4(to)) => PacketBuilder::ipv4(from.octets(), to.octets(), 64),
        (from, to) => PacketBuilder::ipv6(as_v6(from), as_v6(to), 64),
    };
    let mut data = Vec::new();
    if packet.is_stream {
        let acknowledged = *sent.entry((destination, source)).or_insert(1);
        let next = sent.entry((source, destination)).or_insert(1);
        let sequence = std::mem::replace(next, next.wrapping_add(packet.bytes.len() as u32));
        ip.tcp(source.port(), destination.port(), sequence, u16::MAX)
            .psh()
            .ack(acknowledged)
            .write(&mut data, &packet.bytes)
    } else {
        ip.udp(source.port(), destination.port()).write(&mut data, &packet.bytes)
    }
    .map(|()| data)
    .map_err(io::Error::other)
}
