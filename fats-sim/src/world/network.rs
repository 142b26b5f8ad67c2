//! The paths between sites and receivers.

use std::net::SocketAddr;
use std::time::Duration;

use fats_proto::Instant;
use fats_proto::link::{Origin, Path, Protocol};
use rand::RngExt;

use super::{Happening, Simulation};
use crate::report::Packet;
use crate::{EPOCH, Line, Random, Transport};

/// One path of one site to one receiver.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Way {
    pub(crate) site: usize,
    pub(crate) path: Path,
    pub(crate) receiver: usize,
}

impl Way {
    pub(crate) fn index(self) -> usize {
        self.site * 4 + self.path as usize * 2 + self.receiver
    }

    /// The addresses lie in the range that RFC 2544 keeps for tests.
    fn site_address(self, port: u16) -> SocketAddr {
        (
            [198, 18 + self.path as u8, (self.site / 250) as u8 + 1, (self.site % 250) as u8 + 1],
            port,
        )
            .into()
    }

    fn receiver_address(self) -> SocketAddr {
        ([198, 18 + self.path as u8, 0, self.receiver as u8 + 1], 12_000).into()
    }

    pub(super) fn origin(self, port: u16) -> Origin {
        Origin::new(self.path as u8, self.path, self.site_address(port))
    }

    pub(super) fn of(origin: Origin, receiver: usize) -> Option<Self> {
        let SocketAddr::V4(address) = origin.address else { return None };
        let [_, _, high, low] = address.ip().octets().map(usize::from);
        Some(Self {
            site: high.checked_sub(1)? * 250 + low.checked_sub(1)?,
            path: origin.path,
            receiver,
        })
    }
}

/// The state of one [`Way`].
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Wire {
    pub(super) is_cut: bool,
    /// The site's port. It changes with each connection and each boot.
    pub(super) port: u16,
    /// The life of the receiver that the connection was made to.
    pub(super) connected_to: Option<u32>,
    /// A stream has lost bytes, so nothing more gets through it.
    pub(super) is_broken: bool,
    /// When a stream's last bytes arrive, in each direction.
    clear_at: [Instant; 2],
}

/// Bytes on their way.
#[derive(Debug, Clone)]
pub(crate) struct Flight {
    pub(crate) way: Way,
    pub(crate) to_site: bool,
    pub(crate) port: u16,
    pub(crate) is_stream: bool,
    pub(crate) is_corrupt: bool,
    pub(crate) sent_at: Instant,
    pub(crate) bytes: Vec<u8>,
}

fn latency(line: &Line, random: &mut Random) -> Duration {
    line.delay + Duration::from_millis(random.random_range(0..=line.jitter.as_millis() as u64))
}

/// TCP sends a lost segment again after 1 s, and then after twice as long each time.
fn stream_latency(line: &Line, random: &mut Random) -> Duration {
    let losses = (0..8).take_while(|_| random.random_bool(line.loss)).count();
    latency(line, random) + Duration::from_secs((1 << losses) - 1)
}

impl Simulation {
    fn is_stream(&self, way: Way) -> bool {
        self.scenario.transports[way.path as usize] == Transport::Tcp
            && self.scenario.receivers[way.receiver] == Protocol::Dc09
    }

    pub(super) fn new_port(&mut self, way: Way) {
        let wire = &mut self.wires[way.index()];
        let (old, is_cut) = (wire.port, wire.is_cut);
        *wire = Wire { is_cut, port: 1024 + old.wrapping_sub(1023) % 64_000, ..Wire::default() };
        if let Some((rct, now)) = self.receivers[way.receiver].hardware.running(self.time) {
            rct.handle_stream_end(now, way.origin(old));
        }
    }

    pub(super) fn send_to_receiver(&mut self, way: Way, bytes: Vec<u8>, reconnect: bool) {
        let life = Some(self.receivers[way.receiver].hardware.life);
        // A receiver that has restarted resets the old connection, and the site makes a new one.
        if self.is_stream(way) && (reconnect || self.wires[way.index()].connected_to != life) {
            self.new_port(way);
            let line = self.lines[way.path as usize];
            let handshake =
                stream_latency(&line, &mut self.random) + stream_latency(&line, &mut self.random);
            let wire = &mut self.wires[way.index()];
            (wire.connected_to, wire.clear_at[0]) = (life, self.time + handshake + line.delay);
        }
        self.launch(way, false, self.wires[way.index()].port, bytes);
    }

    pub(super) fn launch(&mut self, way: Way, to_site: bool, port: u16, bytes: Vec<u8>) {
        let (line, is_stream) = (self.lines[way.path as usize], self.is_stream(way));
        let is_lost =
            self.wires[way.index()].is_cut || (!is_stream && self.random.random_bool(line.loss));
        let mut flight =
            Flight { way, to_site, port, is_stream, is_corrupt: false, sent_at: self.time, bytes };
        self.observer.sent(&flight);
        self.trace(&flight, is_lost);
        if is_lost {
            self.wires[way.index()].is_broken |= is_stream;
            return;
        }
        if self.random.random_bool(line.corruption) {
            // The start of a frame may change its spelling and still be the same frame.
            let at = self.random.random_range(10..flight.bytes.len() as u32 - 1) as usize;
            flight.bytes[at] ^= self.random.random_range(1..=u8::MAX);
            flight.is_corrupt = true;
        }
        if !is_stream {
            for _ in 0..1 + u8::from(self.random.random_bool(line.duplication)) {
                let lateness = if self.random.random_bool(line.reordering) {
                    self.random.random_range(0..3000)
                } else {
                    0
                };
                let arrival =
                    self.time + latency(&line, &mut self.random) + Duration::from_millis(lateness);
                self.schedule_at(arrival, Happening::Arrival(flight.clone()));
            }
            return;
        }
        let clear_at = &mut self.wires[way.index()].clear_at[usize::from(to_site)];
        *clear_at = (self.time + stream_latency(&line, &mut self.random)).max(*clear_at);
        let (arrival, cut) =
            (*clear_at, self.random.random_range(0..flight.bytes.len() as u32) as usize);
        let rest = Flight { bytes: flight.bytes.split_off(cut), ..flight.clone() };
        [flight, rest]
            .into_iter()
            .for_each(|part| self.schedule_at(arrival, Happening::Arrival(part)));
    }

    pub(super) fn arrive(&mut self, flight: &Flight) {
        let wire = &mut self.wires[flight.way.index()];
        let is_current = wire.port == flight.port;
        wire.is_broken |= flight.is_stream && is_current && wire.is_cut;
        let is_open = is_current
            && !wire.is_broken
            && wire.connected_to == Some(self.receivers[flight.way.receiver].hardware.life);
        match (wire.is_cut || (flight.is_stream && !is_open), flight.to_site) {
            (true, _) => {}
            (false, true) if is_current => self.site_receives(flight),
            (false, true) => {}
            (false, false) => self.receiver_receives(flight),
        }
    }

    fn trace(&mut self, flight: &Flight, is_lost: bool) {
        let place = [self.time.as_millis(), flight.way.index() as u64, flight.to_site.into()]
            .map(u64::to_be_bytes);
        self.digest = fats_crypto::sha256(&[&self.digest, place.as_flattened(), &flight.bytes]);
        if let Some(report) = &mut self.recording {
            let ends = [flight.way.site_address(flight.port), flight.way.receiver_address()];
            let (source, destination) =
                (ends[usize::from(flight.to_site)], ends[usize::from(!flight.to_site)]);
            let time = EPOCH + (self.time - Instant::ZERO);
            report.add_packet(Packet {
                time,
                source,
                destination,
                is_stream: flight.is_stream,
                is_lost,
                bytes: flight.bytes.clone(),
            });
        }
    }
}
