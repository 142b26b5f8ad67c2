//! Encrypted DC-09 polls to the real receiver, against a bare UDP echo under the same load.

use std::net::{Ipv4Addr, SocketAddr, UdpSocket};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use fats_net::Clock;

use crate::measure::{Figures, median, others_cpu_seconds};
use crate::panels::Panels;
use crate::served::{Served, data_folder};

const SITES: usize = 1000;
const TURNS: usize = 31;
const POLLS_PER_TURN: usize = 20_000;
/// How many polls are unanswered at a time. They fit a socket's default buffer, so none is lost.
const WINDOW: usize = 64;
const PATIENCE: Duration = Duration::from_secs(30);

pub(crate) fn run(figures: &mut Figures) -> Result<()> {
    let (mut panels, folder) = (Panels::new(true), data_folder()?);
    let served = Served::start(folder.path(), (0..SITES).map(|site| panels.site(site)))?;
    let echo = start_echo()?;
    let (mut rates, mut costs) = (Vec::new(), Vec::new());
    for _ in 0..TURNS {
        let polls: Vec<_> =
            (0..POLLS_PER_TURN).map(|poll| panels.poll(poll % SITES, Clock::utc())).collect();
        let (theirs, ours) = (load(echo, &polls)?, load(served.address, &polls)?);
        ensure!(theirs.replies == polls.concat(), "the echo changed a datagram");
        panels.check_acks(&polls, &ours.replies)?;
        rates.push((ours.per_second, theirs.per_second));
        costs.push((ours.server_nanoseconds, theirs.server_nanoseconds));
    }
    served.stop();
    figures.put("udp_poll_cpu_ns", median(costs.iter().map(|cost| cost.0)));
    figures.put("udp_echo_cpu_ns", median(costs.iter().map(|cost| cost.1)));
    figures.put_ratio(["udp_polls_vs_echo", "udp_polls_per_s", "udp_echoes_per_s"], &rates);
    Ok(())
}

/// One thread with a blocking socket. It ends when nothing has come for a while.
fn start_echo() -> Result<SocketAddr> {
    let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?;
    socket.set_read_timeout(Some(PATIENCE))?;
    let (address, mut buffer) = (socket.local_addr()?, [0; 2048]);
    std::thread::spawn(move || {
        while let Ok((length, sender)) = socket.recv_from(&mut buffer) {
            let _ = socket.send_to(&buffer[..length], sender);
        }
    });
    Ok(address)
}

pub(crate) struct Answered {
    pub(crate) replies: Vec<u8>,
    pub(crate) per_second: f64,
    /// The server's processor time for one request, the kernel's part included.
    server_nanoseconds: f64,
}

/// Sends each request as soon as the window has room, and waits for as many replies.
pub(crate) fn load(server: SocketAddr, requests: &[Vec<u8>]) -> Result<Answered> {
    let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?;
    socket.connect(server)?;
    socket.set_read_timeout(Some(PATIENCE))?;
    let (mut replies, mut buffer) = (Vec::with_capacity(requests.len() * 128), [0; 2048]);
    let (start, cpu_before) = (Instant::now(), others_cpu_seconds());
    for step in 0..requests.len() + WINDOW {
        if step >= WINDOW {
            let length = socket.recv(&mut buffer).context("a datagram got no reply")?;
            replies.extend_from_slice(&buffer[..length]);
        }
        if let Some(request) = requests.get(step) {
            socket.send(request)?;
        }
    }
    let count = requests.len() as f64;
    Ok(Answered {
        replies,
        per_second: count / start.elapsed().as_secs_f64(),
        server_nanoseconds: (others_cpu_seconds() - cpu_before) * 1e9 / count,
    })
}
