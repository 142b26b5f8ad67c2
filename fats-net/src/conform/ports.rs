//! The bench's sockets. They block, each with a thread that reads, since a bench has only a few.

use std::io::{self, Read, Write};
use std::net::{IpAddr, Shutdown, SocketAddr, TcpListener, TcpStream, UdpSocket};
use std::sync::mpsc::SyncSender;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use fats_sim::conform::{Ends, Input, Port};

use crate::channel::READ_LEN;
use crate::{Error, Transport, lock};

/// How often a thread looks whether its socket is still wanted.
const GLANCE: Duration = Duration::from_millis(20);
const PATIENCE: Duration = Duration::from_secs(1);

struct State {
    ends: Ends,
    stream: Option<Arc<TcpStream>>,
}

pub(super) struct Socket {
    port: Port,
    connects: bool,
    udp: Option<UdpSocket>,
    state: Arc<Mutex<State>>,
    inputs: SyncSender<Input>,
}

fn unspecified(like: SocketAddr) -> SocketAddr {
    SocketAddr::new(if like.is_ipv4() { IpAddr::from([0; 4]) } else { IpAddr::from([0; 16]) }, 0)
}

impl Socket {
    pub(super) fn connecting(
        port: Port,
        transport: Transport,
        device: SocketAddr,
        inputs: SyncSender<Input>,
    ) -> Result<Self, Error> {
        let open = || {
            UdpSocket::bind(unspecified(device)).and_then(|udp| udp.connect(device).map(|()| udp))
        };
        let udp = (transport == Transport::Udp).then(open).transpose();
        udp.and_then(|udp| Self::new(port, true, udp, [unspecified(device), device], inputs))
            .map_err(Error::io(format_args!("reach {device}")))
    }

    pub(super) fn listening(
        port: Port,
        transport: Transport,
        bench: SocketAddr,
        inputs: SyncSender<Input>,
    ) -> Result<Self, Error> {
        let open = || {
            let udp = (transport == Transport::Udp).then(|| UdpSocket::bind(bench)).transpose()?;
            let socket = Self::new(port, false, udp, [bench, unspecified(bench)], inputs)?;
            if transport == Transport::Tcp {
                let listener = TcpListener::bind(bench)?;
                listener.set_nonblocking(true)?;
                let (state, inputs) = (Arc::downgrade(&socket.state), socket.inputs.clone());
                std::thread::spawn(move || accept(&listener, port, &state, &inputs));
            }
            Ok(socket)
        };
        open().map_err(Error::io(format_args!("listen on {bench}")))
    }

    fn new(
        port: Port,
        connects: bool,
        udp: Option<UdpSocket>,
        [bench, device]: [SocketAddr; 2],
        inputs: SyncSender<Input>,
    ) -> io::Result<Self> {
        let bench = udp.as_ref().map_or(Ok(bench), UdpSocket::local_addr)?;
        let state = Arc::new(Mutex::new(State {
            ends: Ends { bench, device, is_stream: udp.is_none() },
            stream: None,
        }));
        if let Some(udp) = &udp {
            udp.set_read_timeout(Some(GLANCE))?;
            let (udp, state, inputs) = (udp.try_clone()?, Arc::downgrade(&state), inputs.clone());
            std::thread::spawn(move || read_datagrams(&udp, port, &state, &inputs));
        }
        Ok(Self { port, connects, udp, state, inputs })
    }

    pub(super) fn ends(&self) -> Ends {
        lock(&self.state).ends
    }

    pub(super) fn send(&self, bytes: &[u8]) -> io::Result<()> {
        let device = self.ends().device;
        let stream = lock(&self.state).stream.clone();
        match (&self.udp, stream) {
            (Some(_), _) if bytes.is_empty() => Ok(()),
            (Some(udp), _) if self.connects => udp.send(bytes).map(drop),
            (Some(udp), _) => udp.send_to(bytes, device).map(drop),
            (None, Some(stream)) => (&*stream).write_all(bytes).inspect_err(|_| self.disconnect()),
            (None, None) if self.connects => {
                let stream = adopt(
                    TcpStream::connect_timeout(&device, PATIENCE)?,
                    self.port,
                    &self.state,
                    &self.inputs,
                )?;
                (&*stream).write_all(bytes)
            }
            (None, None) => Err(io::ErrorKind::NotConnected.into()),
        }
    }

    pub(super) fn disconnect(&self) {
        let _ = lock(&self.state).stream.take().map(|stream| stream.shutdown(Shutdown::Both));
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        self.disconnect();
    }
}

/// Makes `stream` the port's connection in place of any other, and starts reading it.
fn adopt(
    stream: TcpStream,
    port: Port,
    state: &Arc<Mutex<State>>,
    inputs: &SyncSender<Input>,
) -> io::Result<Arc<TcpStream>> {
    stream
        .set_nonblocking(false)
        .and(stream.set_nodelay(true))
        .and(stream.set_write_timeout(Some(PATIENCE)))?;
    let (ends, stream) = (
        Ends { bench: stream.local_addr()?, device: stream.peer_addr()?, is_stream: true },
        Arc::new(stream),
    );
    let old = std::mem::replace(&mut *lock(state), State { ends, stream: Some(stream.clone()) });
    let _ = old.stream.map(|old| old.shutdown(Shutdown::Both));
    let (reader, state, inputs) = (stream.clone(), state.clone(), inputs.clone());
    std::thread::spawn(move || {
        let mut buffer = [0; READ_LEN];
        while let Ok(length @ 1..) = (&*reader).read(&mut buffer) {
            let _ = inputs.try_send(Input::Bytes(port, buffer[..length].into()));
        }
        lock(&state).stream.take_if(|current| Arc::ptr_eq(current, &reader));
    });
    Ok(stream)
}

fn accept(
    listener: &TcpListener,
    port: Port,
    state: &Weak<Mutex<State>>,
    inputs: &SyncSender<Input>,
) {
    while let Some(state) = state.upgrade() {
        if listener.accept().and_then(|(stream, _)| adopt(stream, port, &state, inputs)).is_err() {
            drop(state);
            std::thread::sleep(GLANCE);
        }
    }
}

fn read_datagrams(
    udp: &UdpSocket,
    port: Port,
    state: &Weak<Mutex<State>>,
    inputs: &SyncSender<Input>,
) {
    let mut buffer = [0; READ_LEN];
    loop {
        let (received, Some(state)) = (udp.recv_from(&mut buffer), state.upgrade()) else { return };
        let _ = match received {
            Ok((length, from)) => {
                lock(&state).ends.device = from;
                inputs.try_send(Input::Bytes(port, buffer[..length].into()))
            }
            Err(error)
                if matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut) =>
            {
                Ok(())
            }
            Err(error) => inputs.try_send(Input::Trouble(port, error.to_string())),
        };
    }
}
