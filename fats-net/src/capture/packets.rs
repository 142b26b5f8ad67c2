//! From link-layer packets to UDP payloads and TCP segments.

use std::io;
use std::net::{IpAddr, SocketAddr};

use etherparse::{EtherType, LaxNetSlice, LaxSlicedPacket, TransportSlice};
use fats_proto::link::Protocol;
use fats_proto::wire::dc09::Frame;
use pcap_file::DataLink;

use super::tcp::Flows;
use super::{Place, Sink, Unit};

#[derive(Default)]
pub(super) struct Packets {
    flows: Flows,
    /// What would be said of every packet is said once.
    told_of_link: bool,
    told_of_fragments: bool,
}

struct UnknownLink;

fn slice(link: DataLink, bytes: &[u8]) -> Result<Option<LaxSlicedPacket<'_>>, UnknownLink> {
    let ip = |start: usize| LaxSlicedPacket::from_ip(bytes.get(start..)?).ok();
    let cooked = |type_at: usize, start: usize| {
        let kind = EtherType(u16::from_be_bytes(*bytes.get(type_at..)?.first_chunk()?));
        Some(LaxSlicedPacket::from_ether_type(kind, bytes.get(start..)?))
    };
    Ok(match link {
        DataLink::ETHERNET => LaxSlicedPacket::from_ethernet(bytes).ok(),
        DataLink::RAW | DataLink::IPV4 | DataLink::IPV6 => ip(0),
        DataLink::NULL | DataLink::LOOP => ip(4),
        DataLink::LINUX_SLL => cooked(14, 16),
        DataLink::LINUX_SLL2 => cooked(0, 20),
        _ => return Err(UnknownLink),
    })
}

impl Packets {
    /// Takes the bytes of a hex dump if they are one whole packet, and returns whether they are.
    pub(super) fn guess(
        &mut self,
        at: Place,
        bytes: &[u8],
        sink: &mut Sink<'_>,
    ) -> io::Result<bool> {
        use DataLink::{ETHERNET, LINUX_SLL, LINUX_SLL2, NULL, RAW};
        let is_packet = |packet: LaxSlicedPacket<'_>| {
            matches!(packet.transport, Some(TransportSlice::Tcp(_) | TransportSlice::Udp(_)))
                && packet.ip_payload().is_some_and(|payload| !payload.incomplete)
        };
        let fits = |&link: &DataLink| slice(link, bytes).ok().flatten().is_some_and(is_packet);
        match [RAW, ETHERNET, LINUX_SLL, LINUX_SLL2, NULL].into_iter().find(fits) {
            Some(link) => self.take(at, link, bytes, sink).map(|()| true),
            None => Ok(false),
        }
    }

    pub(super) fn take(
        &mut self,
        place: Place,
        link: DataLink,
        bytes: &[u8],
        sink: &mut Sink<'_>,
    ) -> io::Result<()> {
        let packet = match slice(link, bytes) {
            Ok(Some(packet)) => packet,
            Err(UnknownLink) if !std::mem::replace(&mut self.told_of_link, true) => {
                let detail = format_args!("packets of link type {link:?} are not read");
                return sink.problem(place, "capture", detail);
            }
            _ => return Ok(()),
        };
        let (from, to): (IpAddr, IpAddr) = match &packet.net {
            Some(LaxNetSlice::Ipv4(ip)) => {
                (ip.header().source().into(), ip.header().destination().into())
            }
            Some(LaxNetSlice::Ipv6(ip)) => {
                (ip.header().source().into(), ip.header().destination().into())
            }
            _ => return Ok(()),
        };
        if packet.ip_payload().is_some_and(|payload| payload.fragmented)
            && !std::mem::replace(&mut self.told_of_fragments, true)
        {
            return sink.problem(place, "capture", "IP fragments are not put together, nor read");
        }
        let options = sink.options;
        let place = |source: u16, destination: u16| {
            let route = Some((SocketAddr::new(from, source), SocketAddr::new(to, destination)));
            let is_named = options.ports.contains(&source) || options.ports.contains(&destination);
            (is_named || options.ports.is_empty()).then_some(Place { route, ..place })
        };
        let is_dc09 = options.protocol == Protocol::Dc09;
        match &packet.transport {
            Some(TransportSlice::Udp(udp)) => {
                match place(udp.source_port(), udp.destination_port()) {
                    Some(at) if is_dc09 => {
                        Frame::all(udp.payload()).try_for_each(|f| sink.frame(at, f))
                    }
                    Some(at) => sink.put(at, Ok(Unit::Datagram(udp.payload()))),
                    None => Ok(()),
                }
            }
            Some(TransportSlice::Tcp(tcp)) if is_dc09 => {
                let place = place(tcp.source_port(), tcp.destination_port());
                place.map_or(Ok(()), |place| self.flows.take(place, tcp, sink))
            }
            _ => Ok(()),
        }
    }

    /// Gives up waiting for segments.
    pub(super) fn finish(&mut self, sink: &mut Sink<'_>) -> io::Result<()> {
        self.flows.finish(sink)
    }
}
