//! The RCT's end: any number of peers may try, until one has commissioned.

use std::io;
use std::net::{SocketAddr, UdpSocket};
use std::time::{Duration, Instant};

use fats_proto::Key;
use fats_proto::link::ts50136::{Enrolment, Receiver, ReceiverConfig};
use fats_proto::link::{Context, Origin, Path, ReceiveLink};
use fats_proto::wire::ts50136::{DeviceId, Dialect};
use openssl::ex_data::Index;
use openssl::ssl::{Ssl, SslContext, SslOptions};

use super::Trust;
use super::client::RETRY;
use super::session::{Session, receive};
use super::trust::failed;
use crate::{Clock, Error, os_rng};

const MAX_PEERS: usize = 32;
/// How long a peer may be silent before it is forgotten.
const PATIENCE: Duration = Duration::from_secs(30);
/// The same once its master set is stored, when it can only be missing our last response.
const LINGER: Duration = RETRY.saturating_mul(4);

type Cookie = [u8; 16];
type OnFailure = dyn Fn(SocketAddr, &io::Error) + Send;

/// The SPT that commissioned.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Accepted {
    /// The common name of its certificate.
    pub common_name: String,
    /// Its device ID.
    pub device_id: DeviceId,
}

/// Where enrolments are drawn and kept.
pub(crate) trait Registry {
    fn draw(&mut self, key: &Key) -> Result<Enrolment, Error>;

    /// Returns once the enrolment is durable.
    fn store(&mut self, enrolment: Enrolment, spt: &Accepted) -> Result<(), Error>;
}

/// A UDP port on which one SPT can commission. Give it to [`Admin::accept`](crate::admin::Admin::accept).
pub struct Acceptor {
    socket: UdpSocket,
    address: SocketAddr,
    context: SslContext,
    cookie: Index<Ssl, Cookie>,
    blank: Receiver,
    timeout: Duration,
    on_failure: Box<OnFailure>,
}

struct Peer<'a> {
    address: SocketAddr,
    session: Session<'a>,
    /// There is one once the peer is authenticated.
    link: Option<Receiver>,
    heard: Instant,
    accepted: Option<Accepted>,
}

impl Acceptor {
    /// Reads the certificates and opens the port. The wait will last `timeout` at most, and
    /// `on_failure` hears of each peer that fails meanwhile.
    pub fn bind(
        address: SocketAddr,
        trust: &Trust,
        dialect: Dialect,
        timeout: Duration,
        on_failure: impl Fn(SocketAddr, &io::Error) + Send + 'static,
    ) -> Result<Self, Error> {
        let mut context = trust.context(true)?;
        // RFC 6347, 4.2.1: a forged source address must not draw our certificate.
        let cookie = Ssl::new_ex_index::<Cookie>().map_err(failed)?;
        context.set_options(SslOptions::COOKIE_EXCHANGE);
        context.set_cookie_generate_cb(move |ssl, out| {
            let own = ssl.ex_data(cookie).map_or(&[][..], |own| own);
            out[..own.len()].copy_from_slice(own);
            Ok(own.len())
        });
        context.set_cookie_verify_cb(move |ssl, given| {
            let same = |own: &Cookie| own.len() == given.len() && openssl::memcmp::eq(own, given);
            ssl.ex_data(cookie).is_some_and(same)
        });
        let mut config = ReceiverConfig::default();
        config.dialect = dialect;
        let blank = Receiver::new(config).map_err(Error::invalid)?;
        let bound = UdpSocket::bind(address).and_then(|socket| Ok((socket.local_addr()?, socket)));
        let (address, socket) = bound.map_err(Error::io(format_args!("listen on {address}")))?;
        let (context, on_failure) = (context.build(), Box::new(on_failure));
        Ok(Self { socket, address, context, cookie, blank, timeout, on_failure })
    }

    /// The address that it listens on.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    pub(crate) fn run(&self, registry: &mut dyn Registry) -> Result<Accepted, Error> {
        let (start, clock, mut rng) = (Instant::now(), Clock::new(), os_rng());
        let mut peers = Vec::new();
        let mut chosen = loop {
            if start.elapsed() > self.timeout {
                let error = io::Error::new(io::ErrorKind::TimedOut, "none commissioned in time");
                return Err(Error::io("accept a device")(error));
            }
            if let Some((from, datagram)) = receive(&self.socket)? {
                self.deliver(&mut peers, from, datagram)?;
            }
            let mut cx = Context::new(clock.now(), &mut rng);
            let mut done = None;
            for mut peer in std::mem::take(&mut peers) {
                let outcome = self.serve(&mut peer, &mut cx, registry)?;
                match outcome {
                    _ if peer.accepted.is_some() => {
                        done = Some(peer);
                        break;
                    }
                    Err(error) => (self.on_failure)(peer.address, &error),
                    Ok(()) if peer.heard.elapsed() < PATIENCE => peers.push(peer),
                    Ok(()) => (self.on_failure)(peer.address, &io::ErrorKind::TimedOut.into()),
                }
            }
            if let Some(peer) = done {
                break peer;
            }
        };
        let stored = Instant::now();
        while stored.elapsed() < LINGER
            && self.serve(&mut chosen, &mut Context::new(clock.now(), &mut rng), registry)?.is_ok()
        {
            if let Some((_, datagram)) = receive(&self.socket)?.filter(|d| d.0 == chosen.address) {
                chosen.session.handle_input(datagram);
            }
        }
        chosen.session.close();
        chosen.accepted.ok_or(Error::Stopped)
    }

    fn deliver<'a>(
        &'a self,
        peers: &mut Vec<Peer<'a>>,
        address: SocketAddr,
        datagram: Vec<u8>,
    ) -> Result<(), Error> {
        if is_client_hello(&datagram) && peers.iter().all(|peer| peer.address != address) {
            if peers.len() == MAX_PEERS {
                let rank = |&at: &usize| (peers[at].link.is_some(), peers[at].heard);
                peers.remove((0..MAX_PEERS).min_by_key(rank).unwrap_or_default());
            }
            let (mut ssl, mut cookie) =
                (Ssl::new(&self.context).map_err(failed)?, Cookie::default());
            openssl::rand::rand_bytes(&mut cookie).map_err(failed)?;
            ssl.set_ex_data(self.cookie, cookie);
            ssl.set_accept_state();
            let session = Session::new(ssl, &self.socket, address)?;
            peers.push(Peer {
                address,
                session,
                link: None,
                heard: Instant::now(),
                accepted: None,
            });
        }
        if let Some(peer) = peers.iter_mut().find(|peer| peer.address == address) {
            peer.heard = Instant::now();
            peer.session.handle_input(datagram);
        }
        Ok(())
    }

    /// The outer error ends the wait, and the inner one only this peer's session.
    fn serve(
        &self,
        peer: &mut Peer<'_>,
        cx: &mut Context<'_>,
        registry: &mut dyn Registry,
    ) -> Result<io::Result<()>, Error> {
        let Peer { address, session, link, accepted, .. } = peer;
        let link = match link {
            Some(link) => link,
            None => match session.handshake() {
                Ok(true) => {
                    let key = session.client_write_key().map_err(Error::io("derive the key"))?;
                    let link = link.insert(self.blank.clone());
                    link.insert(registry.draw(&key)?).map_err(Error::invalid)?;
                    link
                }
                unfinished => return Ok(unfinished.map(drop)),
            },
        };
        loop {
            let datagram = match session.read() {
                Ok(Some(datagram)) => datagram,
                none => return Ok(none.map(drop)),
            };
            let (origin, mut reply) = (Origin::new(0, Path::Primary, *address), Vec::new());
            if let Err(rejection) = link.receive(cx, origin, &datagram, &mut reply) {
                (self.on_failure)(*address, &io::Error::other(rejection.cause.to_string()));
            }
            while let Some(enrolment) = link.poll_store() {
                let (handle, device_id) =
                    (enrolment.handle(), enrolment.spt_id().unwrap_or_default());
                let spt = Accepted { common_name: session.peer_name(), device_id };
                registry.store(enrolment, &spt)?;
                link.handle_stored(handle);
                *accepted = Some(spt);
            }
            let held = std::iter::from_fn(|| link.poll_transmit()).map(|(_, bytes)| bytes);
            let mut replies = [reply].into_iter().chain(held);
            if let Err(error) = replies.try_for_each(|bytes| session.write(&bytes)) {
                return Ok(Err(error));
            }
        }
    }
}

impl std::fmt::Debug for Acceptor {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Acceptor").field(&self.address).finish()
    }
}

/// A handshake record of epoch 0 whose message is of type 1 (RFC 6347, 4.1 and 4.2.2).
fn is_client_hello(datagram: &[u8]) -> bool {
    matches!(datagram, [22, 0xFE, _, 0, 0, _, _, _, _, _, _, _, _, 1, ..])
}
