//! `fats site accept` and `fats commission --dtls`, which need the `dtls` feature.

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;

use anyhow::{Context, Result};
use fats_net::admin::Admin;
use fats_net::dtls::{self, Acceptor, Trust};
use fats_net::{Endpoint, Identity};
use fats_proto::Account;
use fats_proto::link::ts50136::TransmitterConfig;
use fats_proto::role::Category;
use fats_proto::settings::Time;

use crate::args::DialectArgs;
use crate::output::{self, usage};

#[derive(clap::Args)]
#[command(next_help_heading = "X.509 and DTLS")]
pub(crate) struct TrustArgs {
    /// This end's certificate in PEM, followed by any intermediate ones.
    #[arg(long, value_name = "FILE", requires = "dtls")]
    cert: Option<PathBuf>,
    /// Its private key in PEM. A receiver's is a DSA key.
    #[arg(long, value_name = "FILE", requires = "dtls")]
    key: Option<PathBuf>,
    /// CAs to trust, in PEM. It can be repeated.
    #[arg(long, value_name = "FILE", requires = "dtls")]
    ca: Vec<PathBuf>,
    /// Refuse a peer whose certificate has another common name.
    #[arg(long, value_name = "NAME", requires = "dtls")]
    common_name: Option<String>,
    /// How long to wait for the other end.
    #[arg(long, value_name = "TIME", default_value = "5m", requires = "dtls")]
    timeout: Time,
}

#[derive(clap::Args)]
pub(crate) struct AcceptArgs {
    /// The UDP port to wait on. It is not one of the receiver's own.
    #[arg(id = "dtls", long = "listen", value_name = "HOST:PORT", value_parser = address)]
    listen: SocketAddr,
    #[command(flatten)]
    dialect: DialectArgs,
    #[command(flatten)]
    trust: TrustArgs,
}

/// Parses HOST:PORT, and takes IPv4 if the host has both.
pub(crate) fn address(text: &str) -> std::io::Result<SocketAddr> {
    let found = text.trim_start_matches("udp://").to_socket_addrs()?;
    found.min_by_key(SocketAddr::is_ipv6).ok_or(std::io::ErrorKind::NotFound.into())
}

impl TrustArgs {
    fn read(&self) -> Result<Trust> {
        let (Some(cert), Some(key), [_, ..]) = (&self.cert, &self.key, &self.ca[..]) else {
            return Err(usage("DTLS needs --cert, --key and --ca"));
        };
        let mut trust = Trust::new(cert.clone(), key.clone(), self.ca.clone());
        trust.common_name = self.common_name.clone();
        Ok(trust)
    }

    /// Commissions at `rct`, and proves the master set with a poll to `to`.
    pub(crate) async fn commission(
        &self,
        identity: &mut Identity,
        mut link: TransmitterConfig,
        rct: SocketAddr,
        to: &Endpoint,
    ) -> Result<()> {
        if to.transport() != fats_net::Transport::Udp {
            return Err(usage("TS 50136-9 runs over UDP: use udp://HOST:PORT"));
        }
        let name = dtls::commission(identity, link.clone(), &self.read()?, rct, self.timeout.0)?;
        output::note(format_args!("the receiver's certificate names {name}"));
        // A running receiver takes a moment to find the new site in its store.
        (link.max_timeout, link.attempts) = (std::time::Duration::from_secs(2), 5);
        let polled = identity.sender(link, to.clone())?.poll().await;
        polled
            .map(drop)
            .with_context(|| format!("the keys are stored, but {to} did not answer a poll"))
    }
}

impl AcceptArgs {
    pub(crate) fn accept(
        &self,
        admin: &mut Admin,
        account: Account,
        name: &str,
        supervision: Option<(Category, bool)>,
    ) -> Result<()> {
        let (trust, dialect) = (self.trust.read()?, self.dialect.read()?);
        let acceptor =
            Acceptor::bind(self.listen, &trust, dialect, self.trust.timeout.0, |peer, why| {
                output::note(format_args!("{peer} failed: {why}"))
            })?;
        output::note(format_args!(
            "waiting on {} for the device of site {account}",
            acceptor.address()
        ));
        let spt = admin.accept(account, name, supervision, &acceptor)?;
        Ok(output::line(format_args!(
            "site {account} is commissioned: device {}, common name {}",
            spt.device_id, spt.common_name
        ))?)
    }
}
