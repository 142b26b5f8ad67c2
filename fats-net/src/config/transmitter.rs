//! A transmitter's configuration file.

use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use fats_proto::Account;
use fats_proto::event::Format;
use fats_proto::link::ts50136::Credentials;
use fats_proto::link::{Protocol, dc09, ts50136};
use fats_proto::role::AckMode;
use fats_proto::role::spt::{Receiver, Routing, SptConfig};
use fats_proto::settings::{
    CategorySetting, Choice, Document, Parsed, SettingsError, Spanned, Time,
};
use fats_proto::wire::ts50136::{CipherKind, Dialect, HashKind, Mode};
use serde::Deserialize;

use super::codes::{self, OwnCode};
use super::{beside, read_key, read_secret};
use crate::{Endpoint, Error, Identity, TransmitterConfig, files};

/// A commented file to start from.
pub const TRANSMITTER_TEMPLATE: &str = include_str!("transmitter.toml");

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(rename = "version")]
    _version: Option<u32>,
    account: Parsed<Account>,
    data_dir: PathBuf,
    category: Spanned<CategorySetting>,
    #[serde(default)]
    routing: Choice<Routing>,
    #[serde(default)]
    panel_ack: Choice<AckMode>,
    format: Option<Choice<Format>>,
    queue: Option<Spanned<u16>>,
    primary_poll: Option<Spanned<Time>>,
    backup_poll: Option<Spanned<Time>>,
    reply_timeout: Option<Spanned<Time>>,
    panel_timeout: Option<Spanned<Time>>,
    #[serde(default)]
    local: Local,
    receiver: Vec<Spanned<ReceiverTable>>,
    #[serde(default)]
    code: Vec<OwnCode>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct Local {
    primary: Option<Parsed<IpAddr>>,
    backup: Option<Parsed<IpAddr>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ReceiverTable {
    protocol: Choice<Protocol>,
    primary: Parsed<Endpoint>,
    backup: Option<Parsed<Endpoint>>,
    key_file: Option<PathBuf>,
    bind: Option<bool>,
    receiver: Option<String>,
    line: Option<String>,
    send_occurred: Option<bool>,
    secret_file: Option<PathBuf>,
    identity_file: Option<PathBuf>,
    cipher: Option<Choice<CipherKind>>,
    hash: Option<Choice<HashKind>>,
    mode: Option<Choice<Mode>>,
    dialect: Option<Dialect>,
}

/// Reads and checks a transmitter's file. It makes the data folder, where the device ID is kept.
pub fn read_transmitter(path: &Path) -> Result<TransmitterConfig, Error> {
    super::read(path, |document| document.parse::<File>()?.build(document, path))
}

impl File {
    fn build(
        self,
        document: &Document<'_>,
        path: &Path,
    ) -> Result<TransmitterConfig, SettingsError> {
        let (data_dir, mut receivers) = (beside(path, &self.data_dir), Vec::new());
        let from = |to: &Parsed<Endpoint>, local: Option<Parsed<IpAddr>>| {
            local.map_or(to.0.clone(), |local| to.0.clone().from_local(local.0))
        };
        for spanned in &self.receiver {
            let table = spanned.get_ref();
            let link = table
                .link(self.account.0, path, &data_dir)
                .map_err(|error| document.error(spanned, error))?;
            let backup = table.backup.as_ref().map(|to| from(to, self.local.backup));
            receivers.push((link, from(&table.primary, self.local.primary), backup));
        }
        let mut config = TransmitterConfig::new(data_dir, self.category.get_ref().0, receivers)
            .map_err(SettingsError::new)?;
        let spt = &mut config.spt;
        (spt.routing, spt.panel_ack) = (self.routing.0, self.panel_ack.0);
        self.format.inspect(|format| spt.format = format.0);
        spt.codes = codes::table(document, &self.code, None)?;
        config.check().map_err(|error| match self.receiver.first() {
            Some(first) if matches!(error, Error::Invalid(_)) => document.error(first, error),
            _ => document.error(&self.category, error),
        })?;

        // Each setting is checked as it is applied, so that the error can name its line. The reply
        // timeout comes before the polls, as it limits them.
        if let Some(queue) = &self.queue {
            config.spt.queue_capacity = *queue.get_ref();
            config.check().map_err(|error| document.error(queue, error))?;
        }
        type Field = fn(&mut SptConfig) -> &mut Option<Duration>;
        let times: [(_, Field); 4] = [
            (&self.reply_timeout, |spt| &mut spt.reply_timeout),
            (&self.primary_poll, |spt| &mut spt.primary_poll),
            (&self.backup_poll, |spt| &mut spt.backup_poll),
            (&self.panel_timeout, |spt| &mut spt.panel_timeout),
        ];
        for (time, field) in times {
            if let Some(time) = time {
                *field(&mut config.spt) = Some(time.get_ref().0);
                config.check().map_err(|error| document.error(time, error))?;
            }
        }
        Ok(config)
    }
}

impl ReceiverTable {
    fn link(&self, account: Account, file: &Path, data_dir: &Path) -> Result<Receiver, Error> {
        let for_dc09 = [
            self.key_file.is_some(),
            self.bind.is_some(),
            self.receiver.is_some(),
            self.line.is_some(),
            self.send_occurred.is_some(),
        ];
        let for_ts = [
            self.secret_file.is_some(),
            self.identity_file.is_some(),
            self.cipher.is_some(),
            self.hash.is_some(),
            self.mode.is_some(),
            self.dialect.is_some(),
        ];
        let is_dc09 = self.protocol.0 == Protocol::Dc09;
        if (if is_dc09 { &for_ts[..] } else { &for_dc09[..] }).contains(&true) {
            return Err(Error::invalid("this receiver has a setting of the other protocol"));
        } else if is_dc09 {
            let mut link = dc09::TransmitterConfig::new(account);
            link.key =
                self.key_file.as_ref().map(|path| read_key(&beside(file, path))).transpose()?;
            (link.bind, link.send_occurred) =
                (self.bind.unwrap_or(false), self.send_occurred.unwrap_or(true));
            (link.receiver, link.line) = (self.receiver.clone(), self.line.clone());
            dc09::Transmitter::new(link.clone()).map_err(Error::invalid)?;
            return Ok(Receiver::Dc09(link));
        }
        let (identity, credentials) = match (&self.secret_file, &self.identity_file) {
            (Some(secret), None) => {
                let secret = read_secret(&beside(file, secret))?;
                files::create_folder(data_dir)?;
                (
                    Identity::open_or_create(data_dir.join("device.identity"), account, None)?,
                    Credentials::Secret(secret),
                )
            }
            (None, Some(identity)) => {
                let identity = Identity::open(beside(file, identity))?;
                let credentials = identity.credentials()?;
                (identity, credentials)
            }
            _ => {
                return Err(Error::invalid("TS 50136-9 needs either secret_file or identity_file"));
            }
        };
        let mut link = ts50136::TransmitterConfig::new(account, identity.device_id());
        (link.cipher, link.hash) =
            (self.cipher.unwrap_or_default().0, self.hash.unwrap_or_default().0);
        (link.mode, link.dialect) =
            (self.mode.unwrap_or_default().0, self.dialect.unwrap_or_default());
        Ok(Receiver::Ts50136(link, credentials))
    }
}
