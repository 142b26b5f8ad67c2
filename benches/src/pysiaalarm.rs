//! pysiaalarm in a process of its own; see `pysiaalarm_baseline.py`.

use std::io::{BufRead, BufReader, Write};
use std::net::{Ipv4Addr, SocketAddr};
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};

use anyhow::{Context, Result};
use serde_json::Value;

use crate::panels::{Panels, account};

pub(crate) struct Pysiaalarm {
    child: Child,
    input: ChildStdin,
    output: BufReader<ChildStdout>,
}

impl Pysiaalarm {
    pub(crate) fn parser(panels: &Panels, sites: usize) -> Result<Self> {
        Self::start("parse", panels, sites)
    }

    pub(crate) fn server(panels: &Panels, sites: usize) -> Result<(Self, SocketAddr)> {
        let mut server = Self::start("serve", panels, sites)?;
        let port = serde_json::from_value(server.read()?)?;
        Ok((server, (Ipv4Addr::LOCALHOST, port).into()))
    }

    /// Returns the processor seconds that it takes to parse and answer `frames`, and the replies.
    pub(crate) fn answer(&mut self, frames: &[Vec<u8>]) -> Result<(f64, Vec<u8>)> {
        self.write(&frames.iter().map(hex::encode).collect())?;
        let answer = self.read()?;
        let replies = hex::decode(answer["replies"].as_str().context("no replies")?);
        Ok((answer["seconds"].as_f64().context("no time")?, replies.ok().context("not hex")?))
    }

    fn start(mode: &str, panels: &Panels, sites: usize) -> Result<Self> {
        let mut command = Command::new(".venv/bin/python");
        command.args(["benches/pysiaalarm_baseline.py", mode]);
        let spawned = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let mut child = spawned.context("cannot start .venv/bin/python: use scripts/bench")?;
        let (input, output) = child.stdin.take().zip(child.stdout.take()).context("no pipes")?;
        let mut peer = Self { child, input, output: BufReader::new(output) };
        let keys = (0..sites).map(|site| (account(site).to_string(), panels.key_text(site)));
        peer.write(&keys.collect())?;
        Ok(peer)
    }

    fn write(&mut self, value: &Value) -> Result<()> {
        Ok(self.input.write_all(format!("{value}\n").as_bytes())?)
    }

    fn read(&mut self) -> Result<Value> {
        let mut line = String::new();
        self.output.read_line(&mut line)?;
        serde_json::from_str(&line).context("pysiaalarm did not answer")
    }
}

impl Drop for Pysiaalarm {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
