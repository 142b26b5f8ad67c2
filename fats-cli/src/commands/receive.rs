//! `fats receive`.

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, bail};
use fats_net::{CentreOutput, Events, Listener, Receiver, ReceiverConfig, ReceiverEvent, config};
use fats_proto::event::CodeTable;
use fats_proto::inspect::RecordView;
use fats_proto::link::Path;
use fats_proto::link::dc09::AccountConfig;
use fats_proto::link::ts50136::Notice as LinkNotice;
use fats_proto::role::AckMode;
use fats_proto::role::rct::{RctEvent, Site, SiteLink};
use fats_proto::wire::Printable;
use fats_proto::{Account, Key};
use tracing::{info, warn};

use crate::args::{DialectArgs, choice, config_file};
use crate::output::{self, Outcome, usage, verdict};
use crate::service::{self, Notice};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The configuration file; see `fats init`. Without flags for the bench, it is fats.toml.
    #[arg(long, value_name = "FILE", conflicts_with_all = ["Bench", "listen", "data_dir", "dialect"])]
    config: Option<PathBuf>,
    /// Print each record as JSON.
    #[arg(long)]
    json: bool,
    #[command(flatten, next_help_heading = "For the bench")]
    bench: Bench,
    #[command(flatten)]
    dialect: DialectArgs,
}

#[derive(clap::Args)]
#[group(requires_all = ["listen", "data_dir"])]
struct Bench {
    /// Serve DC-09 on TCP and UDP, and TS 50136-9 on UDP, as the primary path. It can be repeated.
    #[arg(long, value_name = "HOST:PORT", value_parser = address)]
    listen: Vec<SocketAddr>,
    /// The same for the backup path.
    #[arg(long, value_name = "HOST:PORT", value_parser = address)]
    listen_backup: Vec<SocketAddr>,
    /// Where the log and the sites are kept. It is made if need be.
    #[arg(long, value_name = "DIR")]
    data_dir: Option<PathBuf>,
    /// A DC-09 account, with its key if it encrypts. It can be repeated.
    #[arg(long, value_name = "ID[=KEYHEX]")]
    account: Vec<String>,
    /// Also accept plain frames from accounts that are not configured.
    #[arg(long)]
    any_account: bool,
    /// Acknowledge once a message is stored, or only once the centre has it too.
    #[arg(long, ignore_case = true, value_parser = choice(AckMode::ALL, AckMode::name))]
    mode: Option<AckMode>,
    /// A TCP port that Sur-Gard automation software connects to.
    #[arg(long, value_name = "HOST:PORT", value_parser = address)]
    surgard: Option<SocketAddr>,
    /// A TCP port that serves JSON lines to the centre.
    #[arg(long, value_name = "HOST:PORT", value_parser = address, conflicts_with = "surgard")]
    json_lines: Option<SocketAddr>,
    /// Serve /metrics and /health.
    #[arg(long, value_name = "HOST:PORT", value_parser = address)]
    metrics: Option<SocketAddr>,
    /// Refuse every frame that departs from the standard.
    #[arg(long)]
    strict: bool,
    /// Require an HMAC in [A] from the accounts that have a key.
    #[arg(long)]
    bind: bool,
}

fn address(text: &str) -> Result<SocketAddr, String> {
    let found = text.to_socket_addrs().map_err(|error| format!("expected HOST:PORT ({error})"))?;
    found.min_by_key(SocketAddr::is_ipv6).ok_or("the host has no address".into())
}

impl Bench {
    fn config(&self) -> Result<ReceiverConfig> {
        let mut config = ReceiverConfig::new(self.data_dir.clone().unwrap_or_default());
        for (addresses, path) in
            [(&self.listen, Path::Primary), (&self.listen_backup, Path::Backup)]
        {
            config.listeners.extend(addresses.iter().map(|&address| Listener::new(address, path)));
        }
        for text in &self.account {
            let (id, key) =
                text.split_once('=').map_or((text.as_str(), None), |(id, key)| (id, Some(key)));
            let account: Account =
                id.parse().map_err(|error| usage(format_args!("--account: {error}")))?;
            let key = key
                .map(Key::from_hex)
                .transpose()
                .map_err(|error| usage(format_args!("--account {account}: {error}")))?;
            let mut settings = AccountConfig::new(key);
            settings.bind = self.bind && settings.key.is_some();
            config.sites.push(Site::new(SiteLink::Dc09(account, settings)));
        }
        let surgard =
            self.surgard.map(|address| CentreOutput::SurGard(address, Default::default()));
        (config.centre, config.metrics) =
            (surgard.or(self.json_lines.map(CentreOutput::JsonLines)), self.metrics);
        (config.rct.mode, config.rct.dc09.strict) = (self.mode.unwrap_or_default(), self.strict);
        config.rct.dc09.any_account = self.any_account.then(AccountConfig::default);
        Ok(config)
    }
}

pub(crate) async fn run(args: Args) -> Outcome {
    let dialect = args.dialect.read()?;
    let mut config = if args.bench.data_dir.is_some() {
        let mut config = args.bench.config()?;
        config.rct.ts50136.dialect = dialect;
        config
    } else if dialect != Default::default() {
        return Err(usage("--dialect goes with --listen and --data-dir"));
    } else {
        let missing = || usage("there is no fats.toml: give --config, or --listen and --data-dir");
        config::read_receiver(config_file(&args.config).ok_or_else(missing)?)?.config
    };
    config.descriptor_limit = service::raise_descriptor_limit();
    let mut stop = std::pin::pin!(service::stop_requested()?);
    let (mut receiver, events) = Receiver::start(config.clone()).await?;
    for (listener, address) in config.listeners.iter().zip(receiver.addresses()) {
        info!("listening on {address} for the {} path", listener.path);
    }
    receiver.centre_address().inspect(|address| info!("the centre connects to {address}"));
    receiver.metrics_address().inspect(|address| info!("metrics are at http://{address}/metrics"));
    // A reader that stalls must not stall acknowledgements, so printing has a thread of its own.
    let printer = tokio::task::spawn_blocking(move || print(events, &config.rct.codes, args.json));
    service::notify(Notice::Ready);
    while tokio::time::timeout(service::pulse(), &mut stop).await.is_err() {
        if !receiver.is_alive() {
            bail!("a part of the receiver has stopped; nothing that was acknowledged is lost");
        }
        service::notify(Notice::Alive);
    }
    service::notify(Notice::Stopping);
    receiver.stop().await;
    let _ = tokio::time::timeout(Duration::from_secs(2), printer).await;
    verdict(true)
}

fn print(mut events: Events<ReceiverEvent>, codes: &CodeTable, json: bool) {
    while let Some(event) = events.blocking_recv() {
        match event {
            // If nobody reads on, the records are still stored.
            ReceiverEvent::Rct(RctEvent::Stored(record)) => match RecordView::new(&record, codes) {
                view @ RecordView::System(_) => info!("{view}"),
                view if json => drop(output::json(&view)),
                view => drop(output::line(format_args!("{} {view}", record.time))),
            },
            ReceiverEvent::Rct(RctEvent::Rejected { origin, rejection, suppressed }) => {
                let more = if suppressed > 0 {
                    format!(" (and {suppressed} more like it)")
                } else {
                    String::new()
                };
                warn!(
                    "{}: not acknowledged ({}): {rejection}{more}",
                    origin.address,
                    rejection.cause.word()
                );
            }
            ReceiverEvent::Rct(RctEvent::Notice(account, LinkNotice::Connected(path))) => {
                info!("#{account} connected on the {path} path");
            }
            ReceiverEvent::Shortfall(account, shortfall) => {
                warn!("#{account}, and any site like it: {shortfall}")
            }
            ReceiverEvent::Problem(problem) => warn!("{}", Printable(&problem)),
            _ => {}
        }
    }
}
