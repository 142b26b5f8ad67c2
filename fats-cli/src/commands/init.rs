//! `fats init` and `fats check`.

use std::io::Write;
use std::path::PathBuf;

use fats_net::config::{self, RECEIVER_TEMPLATE, TRANSMITTER_TEMPLATE};

use crate::output::{self, Outcome, usage, verdict};

#[derive(clap::Args)]
pub(crate) struct InitArgs {
    /// The file to write, which must not exist. The default is fats.toml, or spt.toml.
    file: Option<PathBuf>,
    /// Write a transmitter's configuration instead of a receiver's.
    #[arg(long)]
    transmitter: bool,
}

#[derive(clap::Args)]
pub(crate) struct CheckArgs {
    /// A receiver's or a transmitter's file. The default is fats.toml.
    file: Option<PathBuf>,
    /// The same, as other commands spell it.
    #[arg(long, value_name = "FILE", conflicts_with = "file")]
    config: Option<PathBuf>,
}

pub(crate) fn init(args: InitArgs) -> Outcome {
    let (name, template) = if args.transmitter {
        ("spt.toml", TRANSMITTER_TEMPLATE)
    } else {
        ("fats.toml", RECEIVER_TEMPLATE)
    };
    let path = args.file.unwrap_or(name.into());
    let written =
        std::fs::File::create_new(&path).and_then(|mut file| file.write_all(template.as_bytes()));
    written.map_err(|error| usage(format_args!("cannot write {}: {error}", path.display())))?;
    output::line(format_args!(
        "wrote {0}; edit it, and then run `fats check {0}`",
        path.display()
    ))?;
    verdict(true)
}

pub(crate) fn check(args: CheckArgs) -> Outcome {
    let path = args.file.or(args.config).unwrap_or("fats.toml".into());
    if config::is_transmitter(&path)? {
        let config = config::read_transmitter(&path)?;
        let (category, routes) = (config.spt.category.name, config.routes.len());
        output::line(format_args!(
            "{} is good: a transmitter of category {category} with {routes} routes",
            path.display()
        ))?;
        config
            .check()?
            .iter()
            .try_for_each(|shortfall| output::line(format_args!("note: {shortfall}")))?;
    } else {
        let file = config::read_receiver(&path)?;
        let (category, mode, listeners) =
            (file.category.name, file.config.rct.mode, file.config.listeners.len());
        output::line(format_args!(
            "{} is good: a {mode} receiver of category {category} with {listeners} listeners",
            path.display()
        ))?;
        if file.config.centre.is_none() {
            output::line("note: there is no centre, so alarms are only stored")?;
        }
    }
    verdict(true)
}
