//! Arguments that several commands share.
//!
//! Keys and secrets are taken as plain text and read afterwards, because clap quotes a value that its
//! parser refuses.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

use anyhow::Result;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::error::{ContextKind, ContextValue};
use fats_net::admin::Admin;
use fats_net::{Clock, config};
use fats_proto::role::Category;
use fats_proto::settings::Time;
use fats_proto::wire::ts50136::Dialect;
use fats_proto::{Key, Utc};

use crate::output::{self, usage};

/// Reads the command line, or ends the process. A key in the wrong place is left out of the error.
pub(crate) fn parse<T: clap::Parser>() -> T {
    T::try_parse().unwrap_or_else(|mut error| {
        let holds_key =
            |text: &str| text.split(|c: char| !c.is_ascii_hexdigit()).any(|run| run.len() >= 32);
        for kind in
            [ContextKind::InvalidArg, ContextKind::InvalidValue, ContextKind::InvalidSubcommand]
        {
            if error.get(kind).is_some_and(|value| holds_key(&value.to_string())) {
                error.insert(kind, ContextValue::String("(what looks like a key)".into()));
            }
        }
        error.exit()
    })
}

/// Parses one of `all`, by its name in any letter case.
pub(crate) fn choice<T: Copy + Send + Sync + 'static>(
    all: &'static [T],
    name: fn(T) -> &'static str,
) -> impl TypedValueParser<Value = T> {
    let find = move |text: String| {
        all.iter()
            .copied()
            .find(|&one| name(one).eq_ignore_ascii_case(&text))
            .ok_or("no such choice")
    };
    PossibleValuesParser::new(all.iter().map(|&one| name(one))).try_map(find)
}

/// Parses a time in UTC, a date, or a length of time before now.
pub(crate) fn moment(text: &str) -> Result<Utc, &'static str> {
    let written = humantime::parse_rfc3339_weak(text)
        .or_else(|_| humantime::parse_rfc3339_weak(&format!("{text} 00:00:00")));
    let absolute = written
        .ok()
        .and_then(|time| time.duration_since(UNIX_EPOCH).ok())
        .map(|since| Utc::default() + since);
    let ago = || text.parse::<Time>().ok().map(|time| Clock::utc() - time.0);
    absolute
        .or_else(ago)
        .ok_or("expected a UTC time such as 2026-06-15T12:00:00Z, a date, or an age such as 7d")
}

/// A DC-09 key.
#[derive(clap::Args)]
#[group(multiple = false)]
pub(crate) struct KeyArgs {
    /// The key, as 32, 48 or 64 hex digits. Other users can see a command line.
    #[arg(long, value_name = "HEX")]
    key_hex: Option<String>,
    /// The key, as 16, 24 or 32 characters that are themselves the key.
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    key_text: Option<String>,
    /// A file that holds the key as hex digits.
    #[arg(long, value_name = "FILE")]
    key_file: Option<PathBuf>,
}

impl KeyArgs {
    pub(crate) fn read(&self) -> Result<Option<Key>> {
        let hex = self
            .key_hex
            .as_deref()
            .map(|hex| Key::from_hex(hex).map_err(|e| usage(format_args!("--key-hex: {e}"))));
        let text = self
            .key_text
            .as_deref()
            .map(|text| Key::from_text(text).map_err(|e| usage(format_args!("--key-text: {e}"))));
        hex.or(text)
            .or_else(|| Some(config::read_key(self.key_file.as_ref()?).map_err(Into::into)))
            .transpose()
    }
}

/// Corrections to TS 50136-9.
#[derive(clap::Args)]
pub(crate) struct DialectArgs {
    /// A TOML file of corrections to the TS 50136-9 wire format.
    #[arg(long, value_name = "FILE")]
    dialect: Option<PathBuf>,
}

impl DialectArgs {
    pub(crate) fn read(&self) -> Result<Dialect> {
        Ok(self.dialect.as_deref().map(config::read_dialect).transpose()?.unwrap_or_default())
    }
}

/// A receiver's data folder, and who opens it.
#[derive(clap::Args)]
pub(crate) struct FolderArgs {
    /// The receiver's data folder.
    #[arg(long, value_name = "DIR", global = true, conflicts_with = "config")]
    data_dir: Option<PathBuf>,
    /// The receiver's configuration, which names the folder. The default is fats.toml.
    #[arg(long, value_name = "FILE", global = true)]
    config: Option<PathBuf>,
    /// Who logs in, once the receiver has users. The key is asked for, or read from FATS_ACCESS_KEY.
    #[arg(long, value_name = "NAME", global = true, env = "FATS_USER")]
    user: Option<String>,
}

/// The receiver's configuration: the one that is named, or else fats.toml if it is here.
pub(crate) fn config_file(named: &Option<PathBuf>) -> Option<&Path> {
    named.as_deref().or_else(|| Some(Path::new("fats.toml")).filter(|path| path.exists()))
}

/// An opened data folder, with what its configuration adds.
pub(crate) struct Folder {
    pub(crate) admin: Admin,
    pub(crate) category: Option<Category>,
    pub(crate) codes: fats_proto::event::CodeTable,
}

impl Folder {
    /// A site's category, with the configuration's times if it is the custom one.
    pub(crate) fn resolve(&self, named: Category) -> Category {
        self.category.filter(|own| own.name == named.name).unwrap_or(named)
    }
}

impl FolderArgs {
    pub(crate) fn open(&self, create: bool) -> Result<Folder> {
        let (folder, category, codes) = match (&self.data_dir, config_file(&self.config)) {
            (Some(folder), _) => (folder.clone(), None, Default::default()),
            (None, None) => {
                return Err(usage("give --data-dir or --config: there is no fats.toml here"));
            }
            (None, Some(path)) => {
                let file = config::read_receiver(path)?;
                (file.config.data_dir, Some(file.category), file.config.rct.codes)
            }
        };
        if create && category.is_none() && !folder.exists() {
            output::note(format_args!("note: {} is a new data folder", folder.display()));
        }
        let mut admin = if create || category.is_some() {
            Admin::create(&folder)?
        } else {
            Admin::open(&folder)?
        };
        if admin.needs_login()? {
            let user = self
                .user
                .as_deref()
                .ok_or_else(|| anyhow::anyhow!("this receiver has users: log in with --user"))?;
            admin.login(user, &access_key("FATS_ACCESS_KEY", &format!("Key of {user}: "))?)?;
        }
        Ok(Folder { admin, category, codes })
    }
}

/// Reads an access key from a variable, or else asks for it.
pub(crate) fn access_key(variable: &str, prompt: &str) -> Result<String> {
    match std::env::var(variable) {
        Ok(key) => Ok(key),
        Err(_) if std::io::stdin().is_terminal() => Ok(rpassword::prompt_password(prompt)?),
        Err(_) => Err(usage(format_args!("there is no terminal to ask for a key: set {variable}"))),
    }
}
