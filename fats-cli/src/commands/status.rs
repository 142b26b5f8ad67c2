//! `fats status`.

use fats_net::admin::{PathState, SiteState};
use fats_proto::wire::Printable;
use serde_json::json;

use crate::args::FolderArgs;
use crate::output::{self, Outcome, verdict};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    folder: FolderArgs,
    /// Show only the sites with a failed path.
    #[arg(long)]
    faults: bool,
    /// Print the receiver and each site as JSON.
    #[arg(long)]
    json: bool,
}

fn since(state: PathState) -> Option<String> {
    if let PathState::Down(since) = state { Some(since.to_string()) } else { None }
}

pub(crate) fn run(args: Args) -> Outcome {
    let status = args.folder.open(false)?.admin.status()?;
    let has_fault = |site: &&SiteState| site.paths.iter().any(|&path| since(path).is_some());
    let (total, faulty) = (status.sites.len(), status.sites.iter().filter(has_fault).count());
    let shown = status.sites.iter().filter(|site| !args.faults || has_fault(site));
    if args.json {
        let faults: Vec<_> = status.faults.iter().map(|fault| fault.kind).collect();
        output::json(&json!({
            "kind": "receiver", "running": status.is_running, "backlog": status.backlog, "faults": faults,
            "sites": total, "sites_with_faults": faulty,
        }))?;
        for SiteState { row, paths: [primary, backup, block], .. } in shown {
            output::json(&json!({
                "kind": "status", "account": row.site.account(), "name": row.name, "protocol": row.site.protocol(),
                "primary": primary.name(), "backup": backup.name(), "block": block.name(),
                "primary_since": since(*primary), "backup_since": since(*backup), "block_since": since(*block),
            }))?;
        }
        return verdict(true);
    }
    let running = if status.is_running {
        "is running"
    } else {
        "is NOT running, so nothing below is supervised"
    };
    output::line(format_args!("The receiver {running}."))?;
    output::line(format_args!(
        "Sites: {total}, with faults: {faulty}. Records waiting for the centre: {}.",
        status.backlog
    ))?;
    status.faults.iter().try_for_each(|fault| {
        output::line(format_args!("Fault: {}: {}", fault.kind, Printable(&fault.detail)))
    })?;
    let rows = shown.map(|SiteState { row, paths, .. }| {
        let [primary, backup, block] = paths.map(|path| {
            since(path).map_or(path.name().into(), |time| format!("DOWN since {time}"))
        });
        [
            row.site.account().to_string(),
            row.site.protocol().to_string(),
            primary,
            backup,
            block,
            row.name.clone(),
        ]
    });
    output::table(["ACCOUNT", "PROTOCOL", "PRIMARY", "BACKUP", "BLOCK", "NAME"], rows)?;
    verdict(true)
}
