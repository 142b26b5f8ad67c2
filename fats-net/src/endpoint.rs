//! Where a transmitter sends to.

use std::fmt;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::str::FromStr;

use crate::Error;

/// TCP or UDP.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Transport {
    /// A stream. Only DC-09 runs on it.
    Tcp,
    /// Datagrams.
    Udp,
}

/// A receiver's address, written `tcp://HOST:PORT` or `udp://HOST:PORT`.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Endpoint {
    transport: Transport,
    authority: String,
    local: Option<IpAddr>,
}

impl Endpoint {
    /// An address over TCP.
    pub fn tcp(address: SocketAddr) -> Self {
        Self { transport: Transport::Tcp, authority: address.to_string(), local: None }
    }

    /// An address over UDP.
    pub fn udp(address: SocketAddr) -> Self {
        Self { transport: Transport::Udp, ..Self::tcp(address) }
    }

    /// Sends from this local address, which chooses the path's interface.
    #[must_use]
    pub fn from_local(self, local: IpAddr) -> Self {
        Self { local: Some(local), ..self }
    }

    /// TCP or UDP.
    pub fn transport(&self) -> Transport {
        self.transport
    }

    /// The host's addresses that the local one can reach, IPv4 first.
    pub async fn resolve(&self) -> io::Result<Vec<SocketAddr>> {
        let found = tokio::net::lookup_host(&self.authority).await?;
        let reachable = |address: &SocketAddr| {
            self.local.is_none_or(|local| local.is_ipv4() == address.is_ipv4())
        };
        let mut addresses: Vec<_> = found.filter(reachable).collect();
        addresses.sort_by_key(SocketAddr::is_ipv6);
        if addresses.is_empty() {
            return Err(io::Error::other("the host has no address in the local address's family"));
        }
        Ok(addresses)
    }

    #[cfg(feature = "conform")]
    pub(crate) fn resolve_blocking(&self) -> Result<SocketAddr, Error> {
        let found = std::net::ToSocketAddrs::to_socket_addrs(&self.authority)
            .map(|all| all.min_by_key(SocketAddr::is_ipv6));
        found
            .ok()
            .flatten()
            .ok_or_else(|| Error::invalid(format_args!("the host of {self} is not known")))
    }

    pub(crate) fn local_for(&self, remote: SocketAddr) -> SocketAddr {
        let any = if remote.is_ipv4() { IpAddr::from([0; 4]) } else { IpAddr::from([0; 16]) };
        SocketAddr::new(self.local.unwrap_or(any), 0)
    }
}

impl FromStr for Endpoint {
    type Err = Error;

    fn from_str(url: &str) -> Result<Self, Error> {
        let invalid = || {
            Error::invalid(
                "expected tcp://HOST:PORT or udp://HOST:PORT, with an IPv6 host in brackets",
            )
        };
        let (scheme, authority) = url.trim().split_once("://").ok_or_else(invalid)?;
        let transport = match scheme.to_ascii_lowercase().as_str() {
            "tcp" => Transport::Tcp,
            "udp" => Transport::Udp,
            _ => return Err(invalid()),
        };
        let authority = authority.trim_end_matches('/');
        let (host, port) = authority.rsplit_once(':').ok_or_else(invalid)?;
        let is_name = !host.is_empty()
            && host.chars().all(|c| c.is_ascii_alphanumeric() || "-._".contains(c));
        let has_port = port.parse::<u16>().is_ok_and(|port| port != 0);
        if !has_port || !(is_name || authority.parse::<SocketAddr>().is_ok()) {
            return Err(invalid());
        }
        Ok(Self { transport, authority: authority.into(), local: None })
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let scheme = if self.transport == Transport::Tcp { "tcp" } else { "udp" };
        write!(f, "{scheme}://{}", self.authority)
    }
}
