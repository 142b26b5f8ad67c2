//! `fats site`.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use fats_net::admin::{ImportOptions, read_sites};
use fats_net::config;
use fats_net::store::SiteRow;
use fats_proto::Account;
use fats_proto::link::dc09::AccountConfig;
use fats_proto::role::rct::{Site, SiteLink};
use fats_proto::role::{Category, Shortfall};
use fats_proto::settings::CategorySetting;
use fats_proto::wire::Printable;
use fats_proto::wire::ts50136::DeviceId;
use serde_json::json;

use crate::args::{Folder, FolderArgs, KeyArgs};
use crate::output::{self, Outcome, usage, verdict};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    folder: FolderArgs,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Add a DC-09 site.
    Add {
        #[command(flatten)]
        site: SiteArgs,
        #[command(flatten)]
        dc09: Dc09Args,
    },
    /// Add a TS 50136-9 site, and print its one-time secret.
    Issue {
        #[command(flatten)]
        site: SiteArgs,
        /// Let only the device with this ID use the secret.
        #[arg(long, value_name = "HEX")]
        device_id: Option<DeviceId>,
        /// Write the secret to a file that only you can read, instead of printing it.
        #[arg(long, value_name = "FILE")]
        secret_file: Option<PathBuf>,
    },
    /// Add a TS 50136-9 site, by waiting for its device to commission with a certificate.
    #[cfg(feature = "dtls")]
    Accept {
        #[command(flatten)]
        site: SiteArgs,
        #[command(flatten)]
        dtls: super::dtls::AcceptArgs,
    },
    /// Add or replace DC-09 sites from a CSV file: all of them, or none.
    ///
    /// The columns are account, and any of name, key_hex or key_text, category, paths and clock_offset.
    Import {
        /// The file.
        file: PathBuf,
        /// The file's code page, such as windows-1252, if it is not Unicode.
        #[arg(long, value_name = "LABEL")]
        code_page: Option<String>,
    },
    /// List the sites. Keys are never shown.
    List {
        /// Print each site as JSON.
        #[arg(long)]
        json: bool,
    },
    /// Remove a site and its keys.
    Remove {
        /// The site's account.
        account: Account,
    },
}

#[derive(clap::Args)]
struct SiteArgs {
    /// The site's account.
    account: Account,
    /// What people call it.
    #[arg(long)]
    name: Option<String>,
    /// Its category. The default is the configuration's; with --data-dir it is not supervised.
    #[arg(long, value_name = "NAME")]
    category: Option<CategorySetting>,
    /// Do not supervise its paths.
    #[arg(long, conflicts_with_all = ["category", "paths"])]
    unsupervised: bool,
    /// How many paths it has. The default is what its category needs.
    #[arg(long, value_name = "1|2", value_parser = clap::value_parser!(u8).range(1..=2))]
    paths: Option<u8>,
    /// Replace the site's key, so that the present one stops working. Its other settings stay,
    /// unless they are given.
    #[arg(long)]
    replace: bool,
}

#[derive(clap::Args)]
struct Dc09Args {
    #[command(flatten)]
    key: KeyArgs,
    /// Require an HMAC in [A].
    #[arg(long)]
    bind: bool,
    /// How many seconds old a stamp may be; 40 by default.
    #[arg(long, value_name = "SECONDS")]
    window_behind: Option<u32>,
    /// How many seconds early a stamp may be; 20 by default.
    #[arg(long, value_name = "SECONDS")]
    window_ahead: Option<u32>,
    /// Hold plain frames to the window too.
    #[arg(long)]
    check_plain_stamps: bool,
    /// How many seconds the panel's clock is ahead of UTC.
    #[arg(long, value_name = "SECONDS", allow_negative_numbers = true)]
    clock_offset: Option<i32>,
}

impl Dc09Args {
    fn over(&self, mut settings: AccountConfig) -> Result<AccountConfig> {
        settings.key = self.key.read()?;
        settings.bind |= self.bind;
        settings.check_plain_stamps |= self.check_plain_stamps;
        settings.window.behind = self.window_behind.unwrap_or(settings.window.behind);
        settings.window.ahead = self.window_ahead.unwrap_or(settings.window.ahead);
        settings.clock_offset = self.clock_offset.unwrap_or(settings.clock_offset);
        Ok(settings)
    }
}

/// What the flags say, over what the site had.
struct Settled {
    name: String,
    supervision: Option<(Category, bool)>,
    old_settings: AccountConfig,
}

impl SiteArgs {
    /// Also refuses to replace a site by accident, and warns of an account that may be mistyped.
    fn settle(&self, folder: &mut Folder) -> Result<Settled> {
        if !self.account.is_standard() {
            output::note(format_args!(
                "warning: the account {} is not 3 to 16 hex digits: the site must send exactly this",
                self.account
            ));
        }
        let old = folder.admin.site(self.account)?;
        if !self.replace && old.is_some() {
            return Err(usage(format_args!(
                "the site {} exists: give --replace to replace it and its key",
                self.account
            )));
        }
        let usual = |category: Category| (category, category.redundant);
        let supervision = match (self.category, old.as_ref().map(|old| &old.site)) {
            _ if self.unsupervised => None,
            (Some(named), _) => Some(usual(folder.resolve(named.0))),
            (None, Some(old)) => old.category.map(|kept| (folder.resolve(kept), old.has_backup)),
            (None, None) => folder.category.map(usual),
        };
        let supervision = supervision.map(|(category, has_backup)| {
            (category, self.paths.map_or(has_backup, |paths| paths == 2))
        });
        let (old_name, old_link) = old.map(|old| (old.name, old.site.link)).unzip();
        let old_settings = match old_link {
            Some(SiteLink::Dc09(_, settings)) => settings,
            _ => AccountConfig::default(),
        };
        let name = self.name.clone().or(old_name).unwrap_or_default();
        Ok(Settled { name, supervision, old_settings })
    }
}

pub(crate) fn run(args: Args) -> Outcome {
    let mut folder =
        args.folder.open(!matches!(args.action, Action::List { .. } | Action::Remove { .. }))?;
    match args.action {
        Action::Add { site, dc09 } => {
            let Settled { name, supervision, old_settings } = site.settle(&mut folder)?;
            let mut added = Site::new(SiteLink::Dc09(site.account, dc09.over(old_settings)?));
            if let Some((category, has_backup)) = supervision {
                added = added.supervised(category, has_backup);
            }
            tell(folder.admin.put_sites(&[SiteRow::new(added, name)])?);
            output::line(format_args!("site {} is set", site.account))?;
        }
        Action::Issue { site, device_id, secret_file } => {
            let Settled { name, supervision, .. } = site.settle(&mut folder)?;
            secret_file.iter().try_for_each(|path| check_secret_file(path, site.replace))?;
            let secret = folder.admin.issue(site.account, &name, supervision, device_id)?;
            match secret_file {
                Some(path) => config::write_secret(&path, &secret)?,
                None => output::line(secret.reveal().as_str())?,
            }
            output::note(format_args!(
                "Take the secret to site {} by a safe way. It works once, and is not shown again.",
                site.account
            ));
        }
        #[cfg(feature = "dtls")]
        Action::Accept { site, dtls } => {
            let Settled { name, supervision, .. } = site.settle(&mut folder)?;
            dtls.accept(&mut folder.admin, site.account, &name, supervision)?;
        }
        Action::Import { file, code_page } => {
            let mut options = ImportOptions::default();
            (options.category, options.code_page) =
                (folder.category, code_page.as_deref().map(config::code_page).transpose()?);
            let (rows, ignored) = read_sites(&file, &options)?;
            ignored.iter().for_each(|title| {
                output::note(format_args!("note: the column `{}` is ignored", Printable(title)))
            });
            let count = rows.len();
            let imported = folder.admin.import_sites(rows);
            tell(
                imported
                    .with_context(|| format!("nothing was imported from {}", file.display()))?,
            );
            output::line(format_args!("{count} sites imported"))?;
        }
        Action::List { json } => list(folder.admin.sites()?, json)?,
        Action::Remove { account } => {
            folder.admin.remove_site(account)?;
            output::line(format_args!("site {account} is removed"))?;
        }
    }
    verdict(true)
}

fn tell(shortfalls: &[Shortfall]) {
    shortfalls.iter().for_each(|shortfall| output::note(format_args!("note: {shortfall}")));
}

/// A secret is shown once, so it must have somewhere to go, and must not cost another site its own.
fn check_secret_file(path: &Path, replace: bool) -> Result<()> {
    let refuse = |problem: &dyn Display| usage(format_args!("{}: {problem}", path.display()));
    if path.exists() && !(replace && config::read_secret(path).is_ok()) {
        return Err(refuse(&"the file exists, and may hold another site's key: name another"));
    }
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    tempfile::tempfile_in(folder.unwrap_or(Path::new("."))).map(drop).map_err(|e| refuse(&e))
}

fn list(rows: Vec<SiteRow>, json: bool) -> std::io::Result<()> {
    let mut facts = rows.into_iter().map(|SiteRow { site, name, .. }| {
        let (security, device) = match &site.link {
            SiteLink::Dc09(_, settings) => {
                (settings.key.as_ref().map_or("plain".into(), |key| key.size().to_string()), None)
            }
            SiteLink::Ts50136(enrolment) if enrolment.secret_handle().is_none() => {
                ("commissioned".into(), enrolment.spt_id())
            }
            _ => ("secret issued".into(), None),
        };
        (site, name, security, device.map(|id| id.to_string()))
    });
    if json {
        return facts.try_for_each(|(site, name, security, device)| {
            output::json(&json!({
                "kind": "site", "account": site.account(), "name": name, "protocol": site.protocol(), "security": security,
                "device_id": device, "category": site.category.map(|category| category.name), "paths": 1 + u8::from(site.has_backup),
            }))
        });
    }
    let rows = facts.map(|(site, name, security, device)| {
        let (category, paths) =
            (site.category.map_or("none", |category| category.name), 1 + u8::from(site.has_backup));
        [
            site.account().to_string(),
            site.protocol().to_string(),
            security,
            category.into(),
            paths.to_string(),
            device.unwrap_or_default(),
            name,
        ]
    });
    output::table(["ACCOUNT", "PROTOCOL", "SECURITY", "CATEGORY", "PATHS", "DEVICE", "NAME"], rows)
}
