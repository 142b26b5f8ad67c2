//! `fats send`.

use std::net::IpAddr;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use fats_net::{Endpoint, Error, Identity, Sender};
use fats_proto::Account;
use fats_proto::event::Payload;
use fats_proto::link::{Outbound, Protocol, TransmitLink, dc09};
use fats_proto::settings::Time;
use fats_proto::wire::ts50136::{CipherKind, HashKind};
use serde_json::json;

use crate::args::{DialectArgs, KeyArgs, choice};
use crate::output::{self, Outcome, usage, verdict};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The receiver: tcp://HOST:PORT or udp://HOST:PORT.
    #[arg(long, value_name = "URL")]
    to: Endpoint,
    /// The site's account.
    #[arg(long, value_name = "ID", required_unless_present = "identity")]
    account: Option<Account>,
    #[command(flatten)]
    content: Content,
    /// The protocol. It follows from --identity.
    #[arg(long, ignore_case = true, value_parser = choice(Protocol::ALL, Protocol::name), requires_if("ts50136-9", "identity"))]
    protocol: Option<Protocol>,
    /// The local address to send from.
    #[arg(long, value_name = "ADDRESS")]
    from: Option<IpAddr>,
    /// The longest wait for each answer.
    #[arg(long, value_name = "TIME", default_value = "5s")]
    timeout: Time,
    /// How many tries to make.
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u8).range(1..))]
    attempts: u8,
    /// Print the result as JSON.
    #[arg(long)]
    json: bool,
    #[command(flatten, next_help_heading = "DC-09")]
    dc09: Dc09Args,
    #[command(flatten, next_help_heading = "TS 50136-9")]
    ts50136: TsArgs,
}

#[derive(clap::Args)]
#[group(required = true, multiple = false)]
struct Content {
    /// DC-03 events, such as 'Nri1/FA001'.
    #[arg(long, value_name = "DATA")]
    sia: Option<String>,
    /// A Contact ID event, such as '1110 01 001'.
    #[arg(long, value_name = "DATA")]
    cid: Option<String>,
    /// A poll, which carries no event.
    #[arg(long)]
    poll: bool,
}

#[derive(clap::Args)]
struct Dc09Args {
    /// The digits after R.
    #[arg(long, value_name = "R")]
    receiver: Option<String>,
    /// The digits after L.
    #[arg(long, value_name = "L")]
    line: Option<String>,
    #[command(flatten)]
    key: KeyArgs,
    /// Bind header to payload with an HMAC in [A]. The receiver must do so too.
    #[arg(long)]
    bind: bool,
    /// An extended data field that starts with its letter, such as 'IHall'. It can be repeated.
    #[arg(long, value_name = "FIELD", conflicts_with = "poll")]
    xdata: Vec<String>,
    /// The sequence number. By default it counts on from the last run.
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=9999))]
    sequence: Option<u32>,
}

#[derive(clap::Args)]
struct TsArgs {
    /// The file that `fats commission` wrote.
    #[arg(long, value_name = "FILE", conflicts_with_all = ["receiver", "line", "KeyArgs", "bind", "xdata"])]
    identity: Option<PathBuf>,
    /// The session cipher to ask for.
    #[arg(long, ignore_case = true, requires = "identity", value_parser = choice(CipherKind::ALL, CipherKind::name))]
    cipher: Option<CipherKind>,
    /// The hash to ask for.
    #[arg(long, ignore_case = true, requires = "identity", value_parser = choice(HashKind::ALL, HashKind::name))]
    hash: Option<HashKind>,
    #[command(flatten)]
    dialect: DialectArgs,
}

pub(crate) async fn run(args: Args) -> Outcome {
    let to = args.from.into_iter().fold(args.to.clone(), Endpoint::from_local);
    let serial = || args.dc09.sequence.map_or_else(fats_net::next_serial, |sequence| sequence - 1);
    let message = args.payload()?.map(|payload| Outbound::new(serial(), payload));
    let sent = match (&args.ts50136.identity, args.account) {
        (Some(_), _) if args.protocol == Some(Protocol::Dc09) => {
            return Err(usage("--identity is for TS 50136-9"));
        }
        (Some(path), account) => {
            let identity = Identity::open(path)?;
            if account.is_some_and(|account| account != identity.account()) {
                return Err(usage(format_args!(
                    "the identity belongs to account {}",
                    identity.account()
                )));
            }
            let mut link = identity.link_config();
            (link.cipher, link.hash) =
                (args.ts50136.cipher.unwrap_or_default(), args.ts50136.hash.unwrap_or_default());
            (link.max_timeout, link.attempts, link.dialect) =
                (args.timeout.0, args.attempts, args.ts50136.dialect.read()?);
            deliver(identity.sender(link, to)?, message).await
        }
        (None, account) => {
            let mut link =
                dc09::TransmitterConfig::new(account.ok_or_else(|| usage("give --account"))?);
            (link.receiver, link.line) = (args.dc09.receiver.clone(), args.dc09.line.clone());
            (link.key, link.bind) = (args.dc09.key.read()?, args.dc09.bind);
            (link.timeout, link.attempts) = (args.timeout.0, args.attempts);
            deliver(Sender::new(dc09::Transmitter::new(link).map_err(usage)?, to), message).await
        }
    };
    match (sent, args.json) {
        (Ok(time), true) => {
            output::json(&json!({"kind": "acknowledged", "milliseconds": time.as_millis() as u64}))?
        }
        (Ok(time), false) => {
            output::line(format_args!("acknowledged by {} in {} ms", args.to, time.as_millis()))?
        }
        (Err(error), json) => {
            if json {
                // A reader that has left must not turn this into a success.
                let _ = output::json(
                    &json!({"kind": "error", "error": "not-acknowledged", "detail": error.to_string()}),
                );
            }
            output::note("A receiver is silent on a wrong key or account: see its own output.");
            return Err(error).with_context(|| format!("{} did not acknowledge", args.to));
        }
    }
    verdict(true)
}

impl Args {
    fn payload(&self) -> Result<Option<Payload>> {
        let sia = self.content.sia.as_ref().map(|data| ("--sia", Payload::dc03(data)));
        let Some((flag, payload)) =
            sia.or(self.content.cid.as_ref().map(|data| ("--cid", Payload::dc05(data))))
        else {
            return Ok(None);
        };
        let payload = payload.map_err(|error| usage(format_args!("{flag}: {error}")))?;
        let add = |payload: Payload, field: &String| {
            let (id, value) = field.as_bytes().split_first().unwrap_or((&b' ', &[]));
            payload.with_field(*id, value).map_err(|error| usage(format_args!("--xdata: {error}")))
        };
        self.dc09.xdata.iter().try_fold(payload, add).map(Some)
    }
}

async fn deliver<L: TransmitLink>(
    mut sender: Sender<L>,
    message: Option<Outbound>,
) -> Result<Duration, Error> {
    match message {
        Some(message) => sender.send(&message).await,
        None => sender.poll().await,
    }
}
