//! What can go wrong outside the core.

use std::fmt::Display;
use std::io;
use std::path::{Path, PathBuf};

use fats_proto::link::Failure;
use fats_proto::role::ConfigError;
use fats_proto::role::access::AccessError;
use fats_proto::role::spt::Refused;

/// An error, with what it concerns.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An argument or a setting is wrong.
    #[error("{0}")]
    Invalid(String),
    /// A file that a user wrote has a mistake.
    #[error("{}: {problem}", .path.display())]
    File {
        /// The file.
        path: PathBuf,
        /// The mistake, with its line.
        problem: String,
    },
    /// The settings cannot meet their category.
    #[error(transparent)]
    Config(#[from] ConfigError),
    /// A file or a socket failed.
    #[error("cannot {action}: {error}")]
    Io {
        /// What was tried.
        action: String,
        /// The system's error.
        error: io::Error,
    },
    /// A store cannot be read or written.
    #[error("the store failed: {0}")]
    Store(String),
    /// Another process has this data folder.
    #[error("the data folder {} is in use by another process", .0.display())]
    InUse(PathBuf),
    /// The user may not do this.
    #[error(transparent)]
    Access(#[from] AccessError),
    /// A request was not acknowledged.
    #[error("{failure}{}", .detail.as_ref().map(|detail| format!(" ({detail})")).unwrap_or_default())]
    NotAcknowledged {
        /// How the link gave up.
        failure: Failure,
        /// The last thing that went wrong before that.
        detail: Option<String>,
    },
    /// The transmitter did not take a message.
    #[error(transparent)]
    Refused(#[from] Refused),
    /// The machine was stopped first.
    #[error("it has been stopped")]
    Stopped,
}

impl Error {
    /// Whether the user's arguments or files are at fault, rather than the job.
    pub fn is_usage(&self) -> bool {
        matches!(self, Self::Invalid(_) | Self::File { .. } | Self::Config(_) | Self::InUse(_))
    }

    pub(crate) fn invalid(problem: impl Display) -> Self {
        Self::Invalid(problem.to_string())
    }

    pub(crate) fn file(path: &Path, problem: impl Display) -> Self {
        Self::File { path: path.into(), problem: problem.to_string() }
    }

    pub(crate) fn io(action: impl Display) -> impl FnOnce(io::Error) -> Self {
        move |error| Self::Io { action: action.to_string(), error }
    }

    pub(crate) fn store(problem: impl Display) -> Self {
        Self::Store(problem.to_string())
    }
}

#[doc(hidden)]
impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        Self::store(error)
    }
}
