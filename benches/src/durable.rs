//! Alarms stored durably and acknowledged over TCP, against pysiaalarm's server, which stores none.

use std::net::SocketAddr;
use std::ops::ControlFlow;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use fats_net::Clock;
use fats_net::store::{Filter, Log, RecordKind};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::runtime::{Builder, Runtime};

use crate::measure::{Figures, median, others_cpu_seconds};
use crate::panels::Panels;
use crate::pysiaalarm::Pysiaalarm;
use crate::served::{Served, data_folder};

pub(crate) const SENDERS: usize = 256;
const TURNS: u32 = 11;
/// Alarms for each sender in a turn. The slower server gets fewer, so that turns last about as long.
const OUR_ALARMS: u32 = 100;
const THEIR_ALARMS: u32 = 20;

pub(crate) fn run(figures: &mut Figures) -> Result<()> {
    let (mut panels, folder) = (Panels::new(false), data_folder()?);
    let served = Served::start(folder.path(), (0..SENDERS).map(|site| panels.site(site)))?;
    let (_peer, peer_address) = Pysiaalarm::server(&panels, SENDERS)?;
    let (mut ours, mut theirs) =
        (Senders::connect(served.address)?, Senders::connect(peer_address)?);
    let (mut rates, mut costs) = (Vec::new(), Vec::new());
    for _ in 0..TURNS {
        let their_rate = theirs.send(&mut panels, THEIR_ALARMS)?;
        let cpu_before = others_cpu_seconds();
        rates.push((ours.send(&mut panels, OUR_ALARMS)?, their_rate));
        costs.push(
            (others_cpu_seconds() - cpu_before) * 1e9 / f64::from(OUR_ALARMS) / SENDERS as f64,
        );
    }
    served.stop();
    check_stored(folder.path(), SENDERS * (TURNS * OUR_ALARMS) as usize)?;
    figures.put("durable_cpu_ns", median(costs));
    figures
        .put_ratio(["durable_vs_pysiaalarm", "durable_per_s", "pysiaalarm_server_per_s"], &rates);
    Ok(())
}

/// Checks that the log holds exactly so many messages.
pub(crate) fn check_stored(folder: &Path, expected: usize) -> Result<()> {
    let (mut messages, mut stored) = (Filter::default(), 0);
    messages.kind = Some(RecordKind::Message);
    Log::open(folder)?.read(&messages, |_| {
        stored += 1;
        ControlFlow::Continue(())
    })?;
    ensure!(stored == expected, "{stored} of {expected} alarms are in the log");
    Ok(())
}

/// One connection for each site, all on one thread. Each sends its next alarm when the last has its ACK.
pub(crate) struct Senders {
    streams: Vec<TcpStream>,
    serial: u32,
    runtime: Runtime,
}

impl Senders {
    pub(crate) fn connect(server: SocketAddr) -> Result<Self> {
        let runtime = Builder::new_current_thread().enable_all().build()?;
        let mut streams = Vec::new();
        for _ in 0..SENDERS {
            let stream = runtime.block_on(TcpStream::connect(server))?;
            stream.set_nodelay(true)?;
            streams.push(stream);
        }
        Ok(Self { streams, serial: 0, runtime })
    }

    /// Sends so many new alarms from each site, and returns how many were acknowledged a second.
    pub(crate) fn send(&mut self, panels: &mut Panels, each: u32) -> Result<f64> {
        let serials = self.serial..self.serial + each;
        self.serial = serials.end;
        let mut alarms_of =
            |site| serials.clone().map(|serial| panels.alarm(site, serial, Clock::utc())).collect();
        let alarms: Vec<Vec<_>> = (0..SENDERS).map(&mut alarms_of).collect();

        let start = Instant::now();
        let tasks: Vec<_> = (self.streams.drain(..).zip(alarms))
            .map(|(stream, alarms)| self.runtime.spawn(converse(stream, alarms)))
            .collect();
        let finished = self.runtime.block_on(async {
            let mut finished = Vec::new();
            for task in tasks {
                let ended = tokio::time::timeout(Duration::from_secs(60), task).await;
                finished.push(ended.context("an alarm got no reply")???);
            }
            anyhow::Ok(finished)
        })?;
        let seconds = start.elapsed().as_secs_f64();

        for (stream, alarms, replies) in finished {
            panels.check_acks(&alarms, &replies)?;
            self.streams.push(stream);
        }
        Ok(SENDERS as f64 * f64::from(each) / seconds)
    }
}

async fn converse(
    mut stream: TcpStream,
    alarms: Vec<Vec<u8>>,
) -> Result<(TcpStream, Vec<Vec<u8>>, Vec<u8>)> {
    let (mut replies, mut buffer) = (Vec::new(), [0; 256]);
    for alarm in &alarms {
        stream.write_all(alarm).await?;
        loop {
            let length = stream.read(&mut buffer).await?;
            ensure!(length > 0, "the server closed a connection");
            replies.extend_from_slice(&buffer[..length]);
            if replies.ends_with(b"\r") {
                break;
            }
        }
    }
    Ok((stream, alarms, replies))
}
