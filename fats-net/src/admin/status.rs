//! The state of a receiver and its sites, as its log has it.

use std::collections::HashMap;
use std::ops::ControlFlow;

use fats_proto::Utc;
use fats_proto::role::rct::{Body, Scope, System, SystemKind};

use crate::Error;
use crate::store::{Filter, Log, RecordKind, SiteRow};

/// The state of one path, or of a block.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum PathState {
    /// It is not supervised, or the site does not have it.
    Unsupervised,
    /// The site has never been heard.
    Waiting,
    /// It has not failed.
    Up,
    /// It has failed. This was its last proof of health.
    Down(Utc),
}

impl PathState {
    /// A stable word.
    pub fn name(self) -> &'static str {
        match self {
            Self::Unsupervised => "unsupervised",
            Self::Waiting => "waiting",
            Self::Up => "up",
            Self::Down(_) => "down",
        }
    }
}

/// One site's state.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct SiteState {
    /// The site.
    pub row: SiteRow,
    /// The primary path, the backup path and the block, by [`Scope`].
    pub paths: [PathState; 3],
}

/// A receiver's state.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Status {
    /// Whether it runs. If not, the states are those from when it stopped.
    pub is_running: bool,
    /// How many records wait for the centre.
    pub backlog: u64,
    /// Its own faults that have not been restored since it last started.
    pub faults: Vec<System>,
    /// Every site.
    pub sites: Vec<SiteState>,
}

impl Status {
    pub(super) fn read(is_running: bool, log: &Log, rows: Vec<SiteRow>) -> Result<Self, Error> {
        let latest: HashMap<_, _> =
            log.paths()?.into_iter().map(|change| (change.account, change.down_since)).collect();
        let state = |row: SiteRow| {
            let path = |scope: Scope| match latest.get(&row.site.account()) {
                _ if row.site.category.is_none()
                    || (scope == Scope::Backup && !row.site.has_backup) =>
                {
                    PathState::Unsupervised
                }
                None => PathState::Waiting,
                Some(down_since) => {
                    down_since[scope as usize].map_or(PathState::Up, PathState::Down)
                }
            };
            SiteState { paths: [Scope::Primary, Scope::Backup, Scope::Block].map(path), row }
        };
        let (mut faults, mut filter) = (Vec::<System>::new(), Filter::default());
        filter.kind = Some(RecordKind::System);
        log.read(&filter, |logged| {
            if let Body::System(system) = logged.record.body {
                faults
                    .retain(|fault| fault.kind != system.kind && system.kind != SystemKind::Start);
                let lasts = matches!(
                    system.kind,
                    SystemKind::CentreLink | SystemKind::Interface | SystemKind::Store
                );
                faults.extend((lasts && system.fault).then_some(system));
            }
            ControlFlow::Continue(())
        })?;
        Ok(Self {
            is_running,
            backlog: log.backlog()?,
            faults,
            sites: rows.into_iter().map(state).collect(),
        })
    }
}
