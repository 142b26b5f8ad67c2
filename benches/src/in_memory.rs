//! The whole RCT without sockets, on a clock that stands still and a store that confirms at once.

use std::net::Ipv4Addr;

use anyhow::{Result, ensure};
use fats_net::{Clock, os_rng};
use fats_proto::Now;
use fats_proto::link::{Origin, Path};
use fats_proto::role::rct::{Rct, RctConfig};

use crate::measure::cpu_seconds;

pub(crate) fn origin(path: Path) -> Origin {
    Origin::new(path as u8, path, (Ipv4Addr::LOCALHOST, 1).into())
}

pub(crate) struct InMemory {
    pub(crate) rct: Rct,
    pub(crate) now: Now,
    /// The processor time that the RCT has taken.
    seconds: f64,
    /// What the last exchange gave, back to back, and where the reply to each datagram ends.
    pub(crate) replies: Vec<u8>,
    ends: Vec<usize>,
}

impl InMemory {
    pub(crate) fn new() -> Result<Self> {
        let now = Clock::new().now();
        let rct = Rct::new(now, RctConfig::default(), os_rng())?;
        Ok(Self { rct, now, seconds: 0.0, replies: Vec::new(), ends: Vec::new() })
    }

    /// Hands over each datagram and drains the outputs, as a driver does.
    pub(crate) fn exchange(&mut self, path: Path, datagrams: &[impl AsRef<[u8]>]) -> Result<()> {
        let (rct, now, origin) = (&mut self.rct, self.now, origin(path));
        self.replies.clear();
        self.ends.clear();
        self.seconds += cpu_seconds(|| {
            for datagram in datagrams {
                rct.handle_datagram(now, origin, datagram.as_ref());
                while let Some(write) = rct.poll_store() {
                    rct.handle_stored(now, write.id);
                }
                while let Some((_, reply)) = rct.poll_transmit() {
                    self.replies.extend_from_slice(reply);
                }
                while rct.poll_event().is_some() {}
                self.ends.push(self.replies.len());
            }
        });
        ensure!(self.rct.counters().rejected == 0, "the RCT rejected a datagram");
        Ok(())
    }

    pub(crate) fn each_reply(&self) -> impl Iterator<Item = &[u8]> {
        let starts = [&0].into_iter().chain(&self.ends);
        starts.zip(&self.ends).map(|(&start, &end)| &self.replies[start..end])
    }

    /// The RCT's nanoseconds since the last call, shared among `count` things.
    pub(crate) fn take_nanoseconds(&mut self, count: usize) -> f64 {
        std::mem::take(&mut self.seconds) * 1e9 / count as f64
    }
}
