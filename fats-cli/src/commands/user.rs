//! `fats user`.

use anyhow::Result;
use fats_net::Clock;
use fats_proto::role::access::Level;
use fats_proto::settings::Time;

use crate::args::{FolderArgs, access_key, choice};
use crate::output::{self, Outcome, usage, verdict};

const NEW_KEY: &str = "FATS_NEW_ACCESS_KEY";

/// Once a user exists, every command on the data folder needs a login. A new key is asked for, or
/// read from FATS_NEW_ACCESS_KEY.
#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    folder: FolderArgs,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Add or replace a user. The first must be at level 3.
    Add {
        /// The user's name.
        name: String,
        /// 1 sees status; 2 also manages sites and reads the log; 3 also manages users; 4 is the
        /// manufacturer, who only reads.
        #[arg(long, value_parser = choice(Level::ALL, Level::name))]
        level: Level,
    },
    /// List the users.
    List,
    /// Remove a user.
    Remove {
        /// The user's name.
        name: String,
    },
    /// Change your own key.
    ChangeKey,
    /// Let level 4 log in for some time.
    Authorise {
        /// How long, such as 8h. With 0s, it is withdrawn.
        time: Time,
    },
}

pub(crate) fn run(args: Args) -> Outcome {
    let mut admin = args.folder.open(matches!(args.action, Action::Add { .. }))?.admin;
    match args.action {
        Action::Add { name, level } => admin.set_user(&name, level, &new_key()?)?,
        Action::Remove { name } => admin.remove_user(&name)?,
        Action::ChangeKey => admin.change_key(&new_key()?)?,
        Action::Authorise { time } => admin.authorise_manufacturer(Clock::utc() + time.0)?,
        Action::List => {
            output::table(
                ["USER", "LEVEL"],
                admin.users()?.into_iter().map(|(name, level)| [name, level.to_string()]),
            )?;
            return verdict(true);
        }
    }
    output::line("done")?;
    verdict(true)
}

fn new_key() -> Result<String> {
    let (key, again) = (access_key(NEW_KEY, "New key: ")?, access_key(NEW_KEY, "Again: ")?);
    if key == again { Ok(key) } else { Err(usage("the two keys differ")) }
}
