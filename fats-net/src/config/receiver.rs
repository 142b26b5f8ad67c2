//! A receiver's configuration file.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use fats_proto::link::Path as LinkPath;
use fats_proto::link::ts50136::KeyLimits;
use fats_proto::role::rct::RctConfig;
use fats_proto::role::{AckMode, Category};
use fats_proto::settings::{
    CategorySetting, Choice, Document, Parsed, SettingsError, Spanned, Time,
};
use fats_proto::wire::dc09::NakStyle;
use fats_proto::wire::surgard::Source;
use fats_proto::wire::ts50136::Dialect;
use serde::Deserialize;

use super::codes::{self, OwnCode};
use crate::{CentreOutput, Error, Listener, ReceiverConfig};

/// A commented file to start from.
pub const RECEIVER_TEMPLATE: &str = include_str!("receiver.toml");

const DEFAULT_METRICS: &str = "127.0.0.1:9136";

/// What a receiver's file says.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ReceiverFile {
    /// The settings to run with.
    pub config: ReceiverConfig,
    /// The category of new sites.
    pub category: Category,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(rename = "version")]
    _version: Option<u32>,
    data_dir: PathBuf,
    category: Spanned<CategorySetting>,
    mode: Option<Spanned<Choice<AckMode>>>,
    hold_single_path: Option<Spanned<Time>>,
    code_page: Option<Spanned<String>>,
    metrics: Option<Spanned<String>>,
    listener: Vec<Spanned<ListenerTable>>,
    centre: Option<Spanned<CentreTable>>,
    #[serde(default)]
    dc09: Dc09Table,
    ts50136: Option<Spanned<TsTable>>,
    #[serde(default)]
    code: Vec<OwnCode>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ListenerTable {
    path: Choice<LinkPath>,
    address: Parsed<SocketAddr>,
    max_connections: Option<std::num::NonZeroUsize>,
    greeting_timeout: Option<Time>,
    idle_timeout: Option<Time>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct CentreTable {
    surgard: Option<Parsed<SocketAddr>>,
    receiver_number: Option<u8>,
    line_number: Option<u8>,
    json_lines: Option<Parsed<SocketAddr>>,
    nats: Option<String>,
    nats_prefix: Option<String>,
    name: Option<String>,
    timeout: Option<Time>,
    backlog: Option<usize>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Dc09Table {
    strict: bool,
    any_token: bool,
    nak_style: Choice<NakStyle>,
    repeat_window: Option<Time>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct TsTable {
    set_time: Option<bool>,
    key_age: Option<Time>,
    key_packets: Option<u32>,
    #[serde(default)]
    dialect: Dialect,
}

/// Reads and checks a receiver's file.
pub fn read_receiver(path: &Path) -> Result<ReceiverFile, Error> {
    super::read(path, |document| document.parse::<File>()?.build(document, path))
}

impl File {
    fn build(self, document: &Document<'_>, path: &Path) -> Result<ReceiverFile, SettingsError> {
        let category = self.category.get_ref().0;
        let mut config = ReceiverConfig::new(super::beside(path, &self.data_dir));
        if category.name == Category::CUSTOM.name {
            config.custom_category = category;
        }
        for table in &self.listener {
            let listener =
                table.get_ref().build().map_err(|problem| document.error(table, problem))?;
            if is_taken(&config.listeners, listener.address) {
                return Err(document.error(table, "another listener has this address"));
            }
            config.listeners.push(listener);
        }
        let serves = |path| config.listeners.iter().any(|listener| listener.path == path);
        if !serves(LinkPath::Primary) || (category.redundant && !serves(LinkPath::Backup)) {
            let paths = if category.redundant {
                "each path, primary and backup"
            } else {
                "the primary path"
            };
            return Err(document.error(
                &self.category,
                format_args!("the category {} needs a listener for {paths}", category.name),
            ));
        }
        config.metrics = match self.metrics.as_ref().map(|text| (text, text.get_ref().trim())) {
            Some((_, off)) if off.eq_ignore_ascii_case("off") => None,
            Some((text, address)) => Some(
                address
                    .parse()
                    .map_err(|_| document.error(text, "expected ADDRESS:PORT or \"off\""))?,
            ),
            None => DEFAULT_METRICS.parse().ok(),
        };
        let is_listener = |address| is_taken(&config.listeners, address);
        if let Some(text) = &self.metrics
            && config.metrics.is_some_and(is_listener)
        {
            return Err(document.error(text, "a listener has this address too"));
        }

        // Each setting is checked as it is applied, so that the error can name its line.
        let rct = &mut config.rct;
        rct.codes = codes::table(document, &self.code, self.code_page.as_ref())?;
        self.dc09.apply(rct);
        rct.ts50136.max_primary_interval = category.primary_report;
        rct.ts50136.max_backup_interval = category.backup_report;
        if let Some(table) = &self.centre {
            config.centre =
                table.get_ref().apply(rct).map_err(|problem| document.error(table, problem))?;
            rct.check().map_err(|problem| document.error(table, problem))?;
            if let Some(CentreOutput::SurGard(address, _) | CentreOutput::JsonLines(address)) =
                config.centre
                && (is_listener(address)
                    || (address.port() != 0 && config.metrics == Some(address)))
            {
                return Err(document.error(table, "a listener or `metrics` has this address too"));
            }
        }
        if let Some(table) = &self.ts50136 {
            table.get_ref().apply(rct).map_err(|problem| document.error(table, problem))?;
            rct.check().map_err(|problem| document.error(table, problem))?;
        }
        if let Some(mode) = &self.mode {
            rct.mode = mode.get_ref().0;
            rct.check().map_err(|problem| document.error(mode, problem))?;
        }
        if let Some(hold) = &self.hold_single_path {
            rct.hold_single_path = hold.get_ref().0;
            rct.check().map_err(|problem| document.error(hold, problem))?;
        }
        Ok(ReceiverFile { config, category })
    }
}

/// Port 0 takes a free one, so it is never taken.
fn is_taken(listeners: &[Listener], address: SocketAddr) -> bool {
    address.port() != 0 && listeners.iter().any(|listener| listener.address == address)
}

impl ListenerTable {
    fn build(&self) -> Result<Listener, &'static str> {
        let mut listener = Listener::new(self.address.0, self.path.0);
        self.max_connections.inspect(|most| listener.max_connections = most.get());
        self.greeting_timeout.inspect(|time| listener.greeting_timeout = time.0);
        self.idle_timeout.inspect(|time| listener.idle_timeout = time.0);
        let is_usable = listener.greeting_timeout.min(listener.idle_timeout).as_secs() >= 1;
        is_usable.then_some(listener).ok_or("a listener's timeouts are at least 1 s")
    }
}

impl CentreTable {
    fn apply(&self, rct: &mut RctConfig) -> Result<Option<CentreOutput>, &'static str> {
        self.timeout.inspect(|time| rct.centre_timeout = time.0);
        self.backlog.inspect(|&capacity| rct.backlog_capacity = capacity);
        let is_word = |text: &String| {
            !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c))
        };
        let (output, heartbeat_seconds) = match (self.surgard, self.json_lines, &self.nats) {
            (None, None, None) => (None, 0),
            (Some(address), None, None) => {
                let source =
                    Source::new(self.receiver_number.unwrap_or(1), self.line_number.unwrap_or(1));
                let source = source.ok_or("receiver_number is 0 to 99, and line_number 0 to 15")?;
                (Some(CentreOutput::SurGard(address.0, source)), 25)
            }
            (None, Some(address), None) => (Some(CentreOutput::JsonLines(address.0)), 5),
            (None, None, Some(_)) if !cfg!(feature = "nats") => {
                return Err("this build has no NATS: build it with `--features nats`");
            }
            (None, None, Some(url)) => {
                #[cfg(feature = "nats")]
                crate::centre::nats::servers(url)
                    .map_err(|_| "nats is a list such as nats://HOST:4222,nats://OTHER:4222")?;
                let name = self
                    .name
                    .clone()
                    .filter(is_word)
                    .ok_or("NATS needs a `name` of letters, digits, - and _")?;
                let prefix = self.nats_prefix.clone().unwrap_or("fats".into());
                let is_subject = prefix.split('.').map(String::from).all(|token| is_word(&token));
                is_subject
                    .then_some(())
                    .ok_or("nats_prefix is words of letters, digits, - and _, joined by dots")?;
                (Some(CentreOutput::Nats { url: url.clone(), prefix, name }), 5)
            }
            _ => return Err("choose one of surgard, json_lines and nats"),
        };
        rct.has_centre = output.is_some();
        let outlasts_heartbeat = rct.centre_timeout.as_secs() > heartbeat_seconds;
        outlasts_heartbeat
            .then_some(output)
            .ok_or("the timeout must outlast a heartbeat: 25 s for Sur-Gard, and otherwise 5 s")
    }
}

impl Dc09Table {
    fn apply(&self, rct: &mut RctConfig) {
        (rct.dc09.strict, rct.dc09.any_token, rct.dc09.nak_style) =
            (self.strict, self.any_token, self.nak_style.0);
        self.repeat_window.inspect(|time| rct.dc09.repeat_window = time.0);
    }
}

impl TsTable {
    fn apply(&self, rct: &mut RctConfig) -> Result<(), &'static str> {
        let link = &mut rct.ts50136;
        link.dialect = self.dialect;
        self.set_time.inspect(|&set_time| link.set_time = set_time);
        self.key_age.inspect(|time| link.key_limits.age = time.0);
        self.key_packets.inspect(|&packets| link.key_limits.packets = packets);
        let KeyLimits { age, packets } = KeyLimits::DIRECTIVE;
        let fits = (1..age.as_secs()).contains(&link.key_limits.age.as_secs())
            && (16..packets).contains(&link.key_limits.packets);
        fits.then_some(())
            .ok_or("key_age is from 1 s to under 7 days, and key_packets from 16 to 65535")
    }
}
