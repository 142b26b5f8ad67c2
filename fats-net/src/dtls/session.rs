//! One DTLS session over datagrams that its owner carries.

use std::io::{self, Read, Write};
use std::net::{SocketAddr, UdpSocket};
use std::time::Duration;

use fats_proto::Key;
use openssl::error::ErrorStack;
use openssl::hash::MessageDigest;
use openssl::pkey::PKey;
use openssl::sign::Signer;
use openssl::ssl::{self, ErrorCode, Ssl, SslStream};
use openssl::x509::X509VerifyResult;
use zeroize::Zeroizing;

use super::trust::{common_name, failed, reason};
use crate::Error;
use crate::channel::READ_LEN;

/// OpenSSL sends a lost flight again when it is called after its timer, so it is called this often.
const TICK: Duration = Duration::from_millis(50);
/// It fits the least MTU of IPv6.
const MTU: u32 = 1200;
/// The key block starts with two SHA-1 MAC keys (RFC 5246, 6.3).
const CLIENT_WRITE_KEY: std::ops::Range<usize> = 40..72;

/// The next datagram, or `None` after one tick.
pub(super) fn receive(socket: &UdpSocket) -> Result<Option<(SocketAddr, Vec<u8>)>, Error> {
    use io::ErrorKind::{ConnectionRefused, ConnectionReset, Interrupted, TimedOut, WouldBlock};
    let mut buffer = [0; READ_LEN];
    match socket.set_read_timeout(Some(TICK)).and_then(|()| socket.recv_from(&mut buffer)) {
        // OpenSSL would take an empty datagram for the end of the session.
        Ok((length, from)) => Ok((length > 0).then(|| (from, buffer[..length].into()))),
        Err(error) => match error.kind() {
            WouldBlock | TimedOut | Interrupted | ConnectionRefused | ConnectionReset => Ok(None),
            _ => Err(Error::io("receive a datagram")(error)),
        },
    }
}

struct Wire<'a> {
    socket: &'a UdpSocket,
    peer: SocketAddr,
    incoming: Option<Vec<u8>>,
}

impl Read for Wire<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.incoming.take().ok_or(io::ErrorKind::WouldBlock)?.as_slice().read(buffer)
    }
}

impl Write for Wire<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.socket.send_to(bytes, self.peer)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(super) struct Session<'a>(SslStream<Wire<'a>>);

impl<'a> Session<'a> {
    /// `ssl` has been told which end it is.
    pub(super) fn new(
        mut ssl: Ssl,
        socket: &'a UdpSocket,
        peer: SocketAddr,
    ) -> Result<Self, Error> {
        ssl.set_mtu(MTU).map_err(failed)?;
        SslStream::new(ssl, Wire { socket, peer, incoming: None }).map(Self).map_err(failed)
    }

    pub(super) fn handle_input(&mut self, datagram: Vec<u8>) {
        self.0.get_mut().incoming = Some(datagram);
    }

    /// Goes on with the handshake, and returns whether it is done. An error ends the session.
    pub(super) fn handshake(&mut self) -> io::Result<bool> {
        let outcome = self.0.do_handshake();
        Ok(self.settle(outcome)?.is_some())
    }

    /// The next datagram from inside the session. An error ends the session.
    pub(super) fn read(&mut self) -> io::Result<Option<Vec<u8>>> {
        let mut buffer = [0; READ_LEN];
        let outcome = self.0.ssl_read(&mut buffer);
        Ok(self.settle(outcome)?.map(|length| buffer[..length].into()))
    }

    pub(super) fn write(&mut self, datagram: &[u8]) -> io::Result<()> {
        self.0.write_all(datagram)
    }

    /// Tells the peer, without waiting for its answer.
    pub(super) fn close(&mut self) {
        let _ = self.0.shutdown();
    }

    /// The common name of the peer, once the handshake is done.
    pub(super) fn peer_name(&self) -> String {
        self.0.ssl().peer_certificate().and_then(|peer| common_name(&peer)).unwrap_or_default()
    }

    /// The client's write key, once the handshake is done. OpenSSL does not give it out.
    pub(super) fn client_write_key(&self) -> io::Result<Key> {
        let (ssl, mut secret) = (self.0.ssl(), Zeroizing::new([0; 48]));
        ssl.session().ok_or(io::ErrorKind::NotConnected)?.master_key(&mut *secret);
        let (mut server, mut client) = ([0; 32], [0; 32]);
        ssl.server_random(&mut server);
        ssl.client_random(&mut client);
        let seed = [b"key expansion".as_slice(), &server, &client].concat();
        let block = prf(&*secret, &seed, CLIENT_WRITE_KEY.end)?;
        Key::from_bytes(&block[CLIENT_WRITE_KEY]).map_err(io::Error::other)
    }

    fn settle<T>(&self, outcome: Result<T, ssl::Error>) -> io::Result<Option<T>> {
        let error = match outcome {
            Ok(value) => return Ok(Some(value)),
            Err(error) if error.code() == ErrorCode::WANT_READ => return Ok(None),
            Err(error) => error,
        };
        Err(io::Error::other(match (self.0.ssl().verify_result(), error.ssl_error()) {
            (X509VerifyResult::OK, Some(stack)) => reason(stack).into(),
            (X509VerifyResult::OK, None) => error.to_string(),
            (X509VerifyResult::APPLICATION_VERIFICATION, _) => {
                "the peer's certificate does not have the expected common name".into()
            }
            (refusal, _) => format!("the peer's certificate is not trusted: {refusal}"),
        }))
    }
}

/// At least `length` bytes of P_SHA256 (RFC 5246, 5).
fn prf(secret: &[u8], seed: &[u8], length: usize) -> Result<Zeroizing<Vec<u8>>, ErrorStack> {
    let key = PKey::hmac(secret)?;
    let hmac = |parts: &[&[u8]]| {
        let mut signer = Signer::new(MessageDigest::sha256(), &key)?;
        parts.iter().try_for_each(|part| signer.update(part))?;
        signer.sign_to_vec().map(Zeroizing::new)
    };
    let (mut chained, mut out) = (hmac(&[seed])?, Zeroizing::new(Vec::with_capacity(length + 32)));
    while out.len() < length {
        out.extend_from_slice(&hmac(&[&chained, seed])?);
        chained = hmac(&[&chained])?;
    }
    Ok(out)
}
