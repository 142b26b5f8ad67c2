//! The tasks of one port: datagrams, accepting, and each connection.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use fats_proto::link::Origin;
use fats_proto::role::rct::{System, SystemKind};
use socket2::{Domain, SockRef, TcpKeepalive, Type};
use tokio::io::Interest;
use tokio::net::{TcpListener, UdpSocket};
use tokio::sync::Mutex;
use tokio::task::JoinSet;

use super::connections::{Connections, Socket};
use super::hub::{Port, interface};
use super::{Hub, Listener};
use crate::Error;
use crate::channel::READ_LEN;

/// A connection is not read while this many of its frames wait for the store or the centre.
const MAX_OWED: u64 = 512;
/// Some frames never get a reply, such as copies and those that did not fit, so that pause ends.
const MAX_PAUSE: Duration = Duration::from_secs(1);
/// A listener's fault is over once accepting has not failed for this long.
const CALM: Duration = Duration::from_secs(5);
/// How long a half-closed connection waits for its replies, and a frame for its end.
const LINGER: Duration = Duration::from_secs(30);
/// How many datagrams are read under one lock and one reading of the clock.
const DATAGRAM_BATCH: usize = 32;

/// Binds a TCP port so that a restart can have it again at once.
pub(crate) fn listen(address: SocketAddr) -> Result<(TcpListener, SocketAddr), Error> {
    let bind = || {
        let socket = socket2::Socket::new(Domain::for_address(address), Type::STREAM, None)?;
        socket.set_reuse_address(cfg!(unix))?;
        socket.set_nonblocking(true)?;
        socket.bind(&address.into())?;
        socket.listen(4096)?;
        let listener = TcpListener::from_std(socket.into())?;
        listener.local_addr().map(|address| (listener, address))
    };
    bind().map_err(Error::io(format_args!("listen on {address}")))
}

pub(super) struct Bound {
    pub(super) address: SocketAddr,
    settings: Listener,
    tcp: TcpListener,
    udp: std::net::UdpSocket,
}

impl Bound {
    pub(super) fn new(settings: &Listener) -> Result<Self, Error> {
        // A port that is free for TCP may be taken for UDP.
        let mut tries_left = if settings.address.port() == 0 { 20 } else { 0 };
        loop {
            let (tcp, address) = listen(settings.address)?;
            match std::net::UdpSocket::bind(address) {
                Ok(udp) => return Ok(Self { address, settings: settings.clone(), tcp, udp }),
                Err(_) if tries_left > 0 => tries_left -= 1,
                Err(error) => {
                    return Err(Error::io(format_args!("listen on UDP {address}"))(error));
                }
            }
        }
    }

    pub(super) fn serve(
        self,
        number: u8,
        hub: &Arc<Hub>,
        tasks: &mut JoinSet<()>,
    ) -> Result<(), Error> {
        let prepare = || {
            self.udp.set_nonblocking(true)?;
            // The system caps this silently. It is for when many sites come back at once.
            let _ = SockRef::from(&self.udp).set_recv_buffer_size(4 << 20);
            UdpSocket::from_std(self.udp.try_clone()?)
        };
        let udp = prepare().map_err(Error::io("set up a UDP socket"))?;
        hub.with(|state, _| {
            state.ports.push(Port { udp: self.udp, connections: Connections::default() })
        });
        let origin =
            |is_tcp| Origin::new(interface(number, is_tcp), self.settings.path, self.address);
        tasks.spawn(serve_datagrams(hub.clone(), udp, origin(false)));
        tasks.spawn(accept(hub.clone(), self.tcp, origin(true), self.settings));
        Ok(())
    }
}

async fn serve_datagrams(hub: Arc<Hub>, socket: UdpSocket, mut origin: Origin) {
    let mut buffer = vec![0; READ_LEN];
    // An error here concerns one earlier datagram, such as a port that was unreachable.
    loop {
        let Ok(mut received) = socket.recv_from(&mut buffer).await else { continue };
        let had_garbage = hub.with(|state, now| {
            let before = state.rct.counters().rejected;
            for left in (0..DATAGRAM_BATCH).rev() {
                origin.address = received.1;
                state.rct.handle_datagram(now, origin, &buffer[..received.0]);
                if state.rct.counters().rejected > before {
                    return true;
                }
                let Some(Ok(next)) = (left > 0).then(|| socket.try_recv_from(&mut buffer)) else {
                    break;
                };
                received = next;
            }
            false
        });
        // A flood gets one datagram for each round of the other tasks.
        if had_garbage {
            tokio::task::yield_now().await;
        }
    }
}

async fn accept(hub: Arc<Hub>, listener: TcpListener, own: Origin, settings: Listener) {
    let (mut connections, mut calm_at, turns) = (JoinSet::new(), None, Arc::new(Mutex::new(())));
    let log = |fault, detail| {
        hub.with(|state, now| state.rct.log(now, System::new(SystemKind::Interface, fault, detail)))
    };
    loop {
        let accepted = tokio::select! {
            accepted = listener.accept() => accepted,
            Some(_) = connections.join_next() => continue,
            () = hub.clock.sleep_until(calm_at) => {
                calm_at = None;
                log(false, format!("{} accepts connections again", own.address));
                continue;
            }
        };
        let (stream, address) = match accepted {
            Ok(accepted) => accepted,
            Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => continue,
            Err(error) => {
                // Most likely there are no file descriptors left.
                if calm_at.replace(hub.clock.now().instant + CALM).is_none() {
                    log(true, format!("{} cannot accept connections: {error}", own.address));
                }
                hub.with(|state, _| state.connections(own).map(Connections::make_room));
                let _ = tokio::time::timeout(Duration::from_millis(20), async {
                    if connections.join_next().await.is_none() {
                        std::future::pending().await
                    }
                })
                .await;
                continue;
            }
        };
        let _ = stream.set_nodelay(true);
        let _ = SockRef::from(&stream)
            .set_tcp_keepalive(&TcpKeepalive::new().with_time(Duration::from_secs(600)));
        let socket = Arc::new(Socket { stream, changed: Default::default() });
        let origin = Origin::new(own.interface, own.path, address);
        hub.with(|state, now| {
            state.rct.handle_stream_end(now, origin);
            if let Some(open) = state.connections(origin) {
                if open.len() >= settings.max_connections {
                    open.make_room();
                }
                open.insert(address, socket.clone());
            }
        });
        connections.spawn(converse(
            hub.clone(),
            socket,
            origin,
            turns.clone(),
            (settings.greeting_timeout, settings.idle_timeout),
        ));
        // The newcomer gets its turn to speak, and those that made way close, before more come in.
        tokio::task::yield_now().await;
    }
}

async fn converse(
    hub: Arc<Hub>,
    socket: Arc<Socket>,
    origin: Origin,
    turns: Arc<Mutex<()>>,
    (greeting, idle): (Duration, Duration),
) {
    let opened = hub.clock.now().instant;
    let (mut closes_at, mut frame_due, mut pause_ends) = (None, None::<fats_proto::Instant>, None);
    loop {
        let looked = hub.with(|state, now| {
            if frame_due.take_if(|due| *due <= now.instant).is_some() {
                state.rct.handle_stream_end(now, origin);
            }
            let connection = state.connections(origin)?.get(origin.address, &socket)?;
            let deadline = closes_at
                .unwrap_or(connection.last_authentic.map_or(opened + greeting, |at| at + idle));
            let is_done =
                closes_at.is_some() && connection.owed == 0 && connection.unsent.is_empty();
            if pause_ends.take_if(|end| *end <= now.instant).is_some() {
                connection.owed = connection.owed.min(MAX_OWED / 2);
            }
            pause_ends = (connection.owed >= MAX_OWED)
                .then(|| pause_ends.unwrap_or(now.instant + MAX_PAUSE));
            connection.is_waiting = closes_at.is_some() || connection.owed >= MAX_OWED;
            let wants = (
                !connection.is_waiting && connection.unsent.is_empty(),
                !connection.unsent.is_empty(),
            );
            (!is_done && now.instant < deadline).then_some((wants, deadline))
        });
        let Some(((wants_to_read, wants_to_write), deadline)) = looked else { break };
        let wake_at = [Some(deadline), frame_due, pause_ends].into_iter().flatten().min();
        tokio::select! {
            _ = socket.stream.readable(), if wants_to_read => match read(&hub, &socket, origin) {
                Ok(Read::End) => closes_at = Some(hub.clock.now().instant + LINGER),
                Ok(read) => {
                    frame_due = Some(hub.clock.now().instant + LINGER);
                    // However many connections of a listener send garbage, together they get one
                    // read for each round of the other tasks.
                    if read == Read::Doubtful {
                        let _turn = turns.lock().await;
                        tokio::task::yield_now().await;
                    }
                }
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                Err(_) => break,
            },
            _ = socket.stream.writable(), if wants_to_write => {
                if write(&hub, &socket, origin).is_err_and(|error| error.kind() != io::ErrorKind::WouldBlock) {
                    break;
                }
            }
            () = socket.changed.notified() => {}
            () = hub.clock.sleep_until(wake_at) => {}
        }
        // Waiting for readiness does not yield by itself, so a flood could keep the thread.
        tokio::task::coop::consume_budget().await;
    }
    hub.with(|state, now| {
        let Some(open) = state.connections(origin) else { return };
        if open.get(origin.address, &socket).is_some() {
            open.remove(origin.address);
        }
        if !open.contains(origin.address) {
            state.rct.handle_stream_end(now, origin);
        }
    });
}

/// What one read brought.
#[derive(PartialEq)]
enum Read {
    End,
    Authentic,
    /// Something that was rejected, or no whole frame.
    Doubtful,
}

/// The buffer is on the stack, so that an idle connection holds none.
fn read(hub: &Hub, socket: &Arc<Socket>, origin: Origin) -> io::Result<Read> {
    let mut buffer = [0; 2048];
    let length = socket.stream.try_read(&mut buffer)?;
    Ok(hub.with(|state, now| {
        let before = state.rct.counters();
        state.rct.handle_stream(now, origin, &buffer[..length]);
        if length == 0 {
            state.rct.handle_stream_end(now, origin);
        }
        let after = state.rct.counters();
        let frames = after.heard - before.heard;
        let owed =
            state.connections(origin).map(|open| open.heard(now.instant, origin.address, frames));
        state.send_replies();
        // A NAK or a DUH is not the reply that a message still waits for.
        if let Some(connection) =
            state.connections(origin).and_then(|open| open.get(origin.address, socket))
        {
            connection.owed =
                connection.owed.max(owed.unwrap_or(0) + after.messages - before.messages);
        }
        match length {
            0 => Read::End,
            _ if frames > 0 && after.rejected == before.rejected => Read::Authentic,
            _ => Read::Doubtful,
        }
    }))
}

fn write(hub: &Hub, socket: &Arc<Socket>, origin: Origin) -> io::Result<()> {
    socket.stream.try_io(Interest::WRITABLE, || {
        let flushed = hub.with(|state, _| {
            let connection = state.connections(origin)?.get(origin.address, socket)?;
            connection.flush().then_some(connection.unsent.is_empty())
        });
        match flushed {
            Some(true) => Ok(()),
            Some(false) => Err(io::ErrorKind::WouldBlock.into()),
            None => Err(io::ErrorKind::BrokenPipe.into()),
        }
    })
}
