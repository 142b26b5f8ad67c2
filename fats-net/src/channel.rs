//! A socket towards one receiver, which connects when there is something to send.

use std::io;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpSocket, TcpStream, UdpSocket};
use tokio::sync::mpsc;

use crate::{Endpoint, Transport};

/// More than the longest frame or datagram.
pub(crate) const READ_LEN: usize = 8192;

/// Bytes to send, and whether to use a new connection for them.
type Outgoing = (Vec<u8>, bool);

/// What a channel has to tell. Its tag says which channel it is.
pub(crate) type Incoming<T> = (T, io::Result<Vec<u8>>);

/// Its task ends when this is dropped, after sending the datagrams that are left.
#[derive(Debug)]
pub(crate) struct Channel(mpsc::Sender<Outgoing>);

impl Channel {
    pub(crate) fn open<T: Copy + Send + Sync + 'static>(
        endpoint: Endpoint,
        tag: T,
        inbox: mpsc::Sender<Incoming<T>>,
    ) -> Self {
        let (sender, outbox) = mpsc::channel(8);
        let task = Task { endpoint, tag, inbox, outbox };
        match task.endpoint.transport() {
            Transport::Tcp => tokio::spawn(task.run_tcp()),
            Transport::Udp => tokio::spawn(task.run_udp()),
        };
        Self(sender)
    }

    /// Like the network itself, it drops what it has no room for.
    pub(crate) fn send(&self, bytes: Vec<u8>, reconnect: bool) {
        let _ = self.0.try_send((bytes, reconnect));
    }
}

struct Task<T> {
    endpoint: Endpoint,
    tag: T,
    inbox: mpsc::Sender<Incoming<T>>,
    outbox: mpsc::Receiver<Outgoing>,
}

impl<T: Copy> Task<T> {
    async fn tell(&self, what: io::Result<&[u8]>) {
        let _ = self.inbox.send((self.tag, what.map(Vec::from))).await;
    }

    async fn run_udp(mut self) {
        let (mut socket, mut buffer) = (None::<UdpSocket>, vec![0; READ_LEN]);
        loop {
            let sent = tokio::select! {
                outgoing = self.outbox.recv() => match outgoing {
                    Some((bytes, _)) => send_datagram(&self.endpoint, &mut socket, &bytes).await,
                    None => return,
                },
                Some(read) = async { Some(socket.as_ref()?.recv(&mut buffer).await) } => {
                    self.tell(read.map(|length| &buffer[..length])).await;
                    continue;
                }
            };
            if let Err(error) = sent {
                // The interface may have another address by the next try.
                socket = None;
                self.tell(Err(error)).await;
            }
        }
    }

    async fn run_tcp(mut self) {
        let mut next = self.outbox.recv().await.map(|(bytes, _)| bytes);
        while let Some(bytes) = next.take() {
            let connected = tokio::select! {
                connected = connect(&self.endpoint) => connected,
                newer = self.outbox.recv() => {
                    next = newer.map(|(bytes, _)| bytes);
                    continue;
                }
            };
            match connected {
                Ok(stream) => next = self.converse(stream, bytes).await,
                Err(error) => self.tell(Err(error)).await,
            }
            if next.is_none() {
                next = self.outbox.recv().await.map(|(bytes, _)| bytes);
            }
        }
    }

    /// Uses one connection until it ends. Returns what must be sent on the next.
    async fn converse(&mut self, mut stream: TcpStream, first: Vec<u8>) -> Option<Vec<u8>> {
        let (mut reader, mut writer) = stream.split();
        let (mut unwritten, mut buffer) = (first, vec![0; READ_LEN]);
        // Many receivers close after each reply, perhaps just as the next frame leaves.
        let (mut unanswered, mut is_awaited) = (None, true);
        let error = loop {
            tokio::select! {
                written = writer.write(&unwritten), if !unwritten.is_empty() => match written {
                    Ok(length) => drop(unwritten.drain(..length)),
                    Err(error) => break error,
                },
                read = reader.read(&mut buffer) => match read {
                    Ok(0) => break io::Error::new(io::ErrorKind::UnexpectedEof, "the receiver closed the connection"),
                    Ok(length) => {
                        (unanswered, is_awaited) = (None, false);
                        self.tell(Ok(&buffer[..length])).await;
                    }
                    Err(error) => break error,
                },
                outgoing = self.outbox.recv() => match outgoing? {
                    (bytes, false) if unwritten.is_empty() => (unanswered, unwritten) = (Some(bytes.clone()), bytes),
                    (bytes, _) => return Some(bytes),
                },
            }
        };
        if is_awaited {
            self.tell(Err(error)).await;
        }
        unanswered
    }
}

async fn send_datagram(
    endpoint: &Endpoint,
    socket: &mut Option<UdpSocket>,
    bytes: &[u8],
) -> io::Result<()> {
    let socket = match socket {
        Some(socket) => socket,
        None => socket.insert(connect_udp(endpoint).await?),
    };
    socket.send(bytes).await.map(drop)
}

pub(crate) async fn connect_udp(endpoint: &Endpoint) -> io::Result<UdpSocket> {
    let remote = endpoint.resolve().await?[0];
    let socket = UdpSocket::bind(endpoint.local_for(remote)).await?;
    socket.connect(remote).await.map(|()| socket)
}

pub(crate) async fn connect(endpoint: &Endpoint) -> io::Result<TcpStream> {
    let mut outcome = Err(io::ErrorKind::NotFound.into());
    for remote in endpoint.resolve().await? {
        let socket = if remote.is_ipv4() { TcpSocket::new_v4()? } else { TcpSocket::new_v6()? };
        let local = endpoint.local_for(remote);
        if !local.ip().is_unspecified() {
            socket.bind(local)?;
        }
        socket.set_nodelay(true)?;
        outcome = socket.connect(remote).await;
        if outcome.is_ok() {
            break;
        }
    }
    outcome
}
