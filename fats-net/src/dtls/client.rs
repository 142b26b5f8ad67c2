//! The SPT's end.

use std::io;
use std::net::{SocketAddr, UdpSocket};
use std::time::{Duration, Instant};

use fats_proto::link::ts50136::{Credentials, MasterSet, Transmitter, TransmitterConfig};
use fats_proto::link::{Context, LinkEvent, TransmitLink};
use openssl::ssl::Ssl;

use super::Trust;
use super::session::{Session, receive};
use super::trust::failed;
use crate::{Clock, Endpoint, Error, Identity, os_rng};

/// The longest wait for an answer inside the session. The RCT lingers for several of them.
pub(super) const RETRY: Duration = Duration::from_secs(2);

/// Commissions with the RCT that waits at `rct`, within `timeout`, and stores the master set in
/// `identity`. Returns the common name of the RCT.
pub fn commission(
    identity: &mut Identity,
    mut config: TransmitterConfig,
    trust: &Trust,
    rct: SocketAddr,
    timeout: Duration,
) -> Result<String, Error> {
    let mut ssl = Ssl::new(&trust.context(false)?.build()).map_err(failed)?;
    ssl.set_connect_state();
    let broken = || Error::io(format!("commission over DTLS at {rct}"));
    let socket = UdpSocket::bind(Endpoint::udp(rct).local_for(rct)).map_err(broken())?;
    let mut session = Session::new(ssl, &socket, rct)?;
    let start = Instant::now();
    let wait = |session: &mut Session<'_>| {
        if start.elapsed() > timeout {
            return Err(broken()(io::Error::new(
                io::ErrorKind::TimedOut,
                "no answer came in time",
            )));
        }
        if let Some((_, datagram)) = receive(&socket)?.filter(|(from, _)| *from == rct) {
            session.handle_input(datagram);
        }
        Ok(())
    };
    while !session.handshake().map_err(broken())? {
        wait(&mut session)?;
    }

    (config.max_timeout, config.attempts) = (RETRY, u8::MAX);
    let credentials = Credentials::Tunnel(session.client_write_key().map_err(broken())?);
    let mut link = Transmitter::new(config, credentials).map_err(Error::invalid)?;
    let (clock, mut rng) = (Clock::new(), os_rng());
    // The link commissions once it has something to send.
    link.send_poll();
    loop {
        let mut cx = Context::new(clock.now(), &mut rng);
        if let Some(master) = step(&mut link, &mut cx, &mut session).map_err(broken())? {
            identity.set_master(master)?;
            session.close();
            return Ok(session.peer_name());
        }
        wait(&mut session)?;
    }
}

fn step(
    link: &mut Transmitter,
    cx: &mut Context<'_>,
    session: &mut Session<'_>,
) -> io::Result<Option<MasterSet>> {
    while let Some(datagram) = session.read()? {
        link.handle_input(cx, &datagram);
    }
    link.handle_timeout(cx);
    while let Some(event) = link.poll_event() {
        match event {
            LinkEvent::Commissioned(master) => return Ok(Some(*master)),
            LinkEvent::Failed(_, failure) => return Err(io::Error::other(failure)),
            _ => {}
        }
    }
    while let Some(transmit) = link.poll_transmit(cx) {
        session.write(&transmit.bytes)?;
    }
    Ok(None)
}
