//! The configuration files of a receiver and a transmitter, and the files that they name.
//!
//! Unknown keys are refused, and an error names its line. A relative path starts from the file's own
//! folder.

mod codes;
mod receiver;
mod transmitter;

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use fats_proto::Key;
use fats_proto::settings::{self, Document, SettingsError};
use fats_proto::wire::ts50136::{Dialect, Secret};

pub use self::codes::{code_page, read_codes};
pub use self::receiver::{RECEIVER_TEMPLATE, ReceiverFile, read_receiver};
pub use self::transmitter::{TRANSMITTER_TEMPLATE, read_transmitter};
use crate::{Error, files};

/// Reads a file that holds a key as hex digits.
pub fn read_key(path: &Path) -> Result<Key, Error> {
    files::read_text(path, Key::from_hex)
}

/// Reads a file that holds a TS 50136-9 secret in its written form.
pub fn read_secret(path: &Path) -> Result<Secret, Error> {
    files::read_text(path, str::parse)
}

/// Writes a secret to a file that only its owner can read.
pub fn write_secret(path: &Path, secret: &Secret) -> Result<(), Error> {
    files::write_private(
        path,
        &zeroize::Zeroizing::new([secret.reveal().as_bytes(), b"\n"].concat()),
    )
}

/// Reads a file that holds a TS 50136-9 [`Dialect`].
pub fn read_dialect(path: &Path) -> Result<Dialect, Error> {
    read(path, |document| document.parse())
}

/// Whether a file is a transmitter's rather than a receiver's: it has an account or receivers.
pub fn is_transmitter(path: &Path) -> Result<bool, Error> {
    let keys = read(path, |document| document.parse::<HashMap<String, serde::de::IgnoredAny>>())?;
    Ok(!keys.contains_key("listener")
        && (keys.contains_key("account") || keys.contains_key("receiver")))
}

fn read<T>(
    path: &Path,
    parse: impl FnOnce(&Document<'_>) -> Result<T, SettingsError>,
) -> Result<T, Error> {
    let bytes = files::read(path, settings::MAX_LEN)?;
    let parsed = Document::new(&bytes)
        .and_then(|document| document.check_version().and_then(|()| parse(&document)));
    parsed.map_err(|error| Error::file(path, error))
}

fn beside(file: &Path, path: impl AsRef<Path>) -> PathBuf {
    file.parent().unwrap_or(Path::new("")).join(path)
}
