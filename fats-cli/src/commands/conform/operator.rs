//! Who does the steps that the bench cannot: a person at the terminal, or the lab's program.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use fats_net::conform::SocketDevice;
use fats_sim::conform::{Attendance, Operation};

use crate::output;

#[derive(clap::Args)]
#[group(skip)]
pub(super) struct Args {
    /// A program that does each manual step, such as a Python script. It gets the step's words as
    /// arguments, and exits with 0 for done or yes, 10 for no, and anything else if it cannot.
    #[arg(long, value_name = "PROGRAM")]
    hook: Option<PathBuf>,
    /// Skip manual steps, even at a terminal.
    #[arg(long, conflicts_with = "hook")]
    unattended: bool,
}

impl Args {
    pub(super) fn attend(&self, device: &mut SocketDevice, may_prompt: bool) -> anyhow::Result<()> {
        if let Some(program) = &self.hook {
            let program = program.canonicalize().map_err(|error| {
                output::usage(format_args!("--hook {}: {error}", program.display()))
            })?;
            // Otherwise every step would be skipped, hours into the run.
            if !is_executable(&program) {
                let program = program.display();
                return Err(output::usage(format_args!("--hook {program}: it is not executable")));
            }
            device.attend(
                Attendance::Hook,
                Box::new(move |operation| call(Command::new(&program), operation)),
            );
        } else if may_prompt && !self.unattended && std::io::stdin().is_terminal() {
            device.attend(Attendance::Person, Box::new(prompt));
        }
        Ok(())
    }
}

fn is_executable(path: &Path) -> bool {
    path.metadata().is_ok_and(|file| {
        #[cfg(unix)]
        if std::os::unix::fs::MetadataExt::mode(&file) & 0o111 == 0 {
            return false;
        }
        file.is_file()
    })
}

/// Standard output is for results, so the hook's own goes to standard error. A crash is not a "no".
fn call(mut hook: Command, operation: &Operation) -> Option<bool> {
    let status =
        hook.args(operation.words()).stdin(Stdio::null()).stdout(std::io::stderr()).status();
    match status
        .inspect_err(|error| output::note(format_args!("cannot run the hook: {error}")))
        .ok()?
        .code()?
    {
        0 => Some(true),
        10 => Some(false),
        _ => None,
    }
}

fn prompt(operation: &Operation) -> Option<bool> {
    loop {
        let choices = if operation.is_question() {
            "y, n, or s to skip"
        } else {
            "Enter when done, or s to skip"
        };
        output::note(format_args!(">>> {operation} [{choices}]"));
        match (
            std::io::stdin().lines().next()?.ok()?.trim().to_lowercase().as_str(),
            operation.is_question(),
        ) {
            ("s" | "skip", _) => return None,
            ("y" | "yes", _) | ("", false) => return Some(true),
            ("n" | "no", true) => return Some(false),
            _ => {}
        }
    }
}
