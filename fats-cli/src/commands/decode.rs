//! `fats decode`.

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::PathBuf;

use anyhow::Result;
use fats_net::capture::{self, Options, Place, Problem, Unit};
use fats_net::config;
use fats_proto::event::CodeTable;
use fats_proto::inspect::{Dc09View, Line, Ts50136View};
use fats_proto::link::{Cause, Protocol};
use fats_proto::wire::dc09::{self, Frame};
use fats_proto::wire::ts50136::{self, Datagram, DeviceId, Dialect, HashKind, Sealing};
use fats_proto::{Cipher, KeySize};
use serde::Serialize;

use crate::args::{DialectArgs, KeyArgs, choice};
use crate::output::{self, Outcome, usage};

/// The input may be raw bytes, a hex dump, log lines, or a pcap or pcapng capture. It may be of any
/// length, but a line, a hex dump or a packet has at most 1 MiB. For TS 50136-9, an input that is not
/// a capture is one datagram.
#[derive(clap::Args)]
pub(crate) struct Args {
    /// The input. Without it, or with -, standard input is read.
    file: Option<PathBuf>,
    /// Print each message and each error as JSON.
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    key: KeyArgs,
    /// The protocol.
    #[arg(long, default_value = "dc09", ignore_case = true, value_parser = choice(Protocol::ALL, Protocol::name))]
    protocol: Protocol,
    /// In a capture, read only packets from or to this port. It can be repeated.
    #[arg(long)]
    port: Vec<u16>,
    /// A TOML file of further event codes.
    #[arg(long, value_name = "FILE")]
    codes: Option<PathBuf>,
    /// The code page of text that is not UTF-8. The default is windows-1252.
    #[arg(long, value_name = "LABEL")]
    code_page: Option<String>,
    #[command(flatten, next_help_heading = "TS 50136-9")]
    ts50136: TsArgs,
}

#[derive(clap::Args)]
struct TsArgs {
    /// The sender's device ID; zeros by default. Repeat it for both directions of a capture.
    #[arg(long, value_name = "HEX")]
    device_id: Vec<DeviceId>,
    /// The hash. The default is sha256.
    #[arg(long, ignore_case = true, value_parser = choice(HashKind::ALL, HashKind::name))]
    hash: Option<HashKind>,
    #[command(flatten)]
    dialect: DialectArgs,
}

#[derive(Serialize)]
#[serde(untagged)]
enum View {
    Dc09(Dc09View),
    Ts50136(Ts50136View),
    Error { error: &'static str, detail: String },
}

#[derive(Serialize)]
struct Record {
    kind: &'static str,
    protocol: Protocol,
    #[serde(flatten)]
    view: View,
    #[serde(skip_serializing_if = "Option::is_none")]
    input_line: Option<u64>,
    #[serde(flatten)]
    packet: Option<Packet>,
}

#[derive(Serialize)]
struct Packet {
    time: Option<String>,
    source: String,
    destination: String,
}

/// What opens a frame or a datagram.
struct Opener {
    cipher: Option<Cipher>,
    key_looks_like_hex: bool,
    codes: CodeTable,
    hash: HashKind,
    dialect: Dialect,
    device_ids: Vec<Vec<u8>>,
}

pub(crate) fn run(args: Args) -> Outcome {
    let opener = Opener::new(&args)?;
    let mut options = Options::new(args.protocol);
    (options.code_page, options.ports) = (opener.codes.code_page().clone(), args.port.clone());
    let (mut count, mut all_were_good) = (0_u64, true);
    // When nobody reads on, a file is still judged to its end. A stream may have none.
    let (is_finite, mut printed) = (args.file.as_ref().is_some_and(|path| path.is_file()), Ok(()));
    let read = capture::read(args.input()?, &options, |place, found| {
        let view = found.and_then(|unit| match unit {
            Unit::Frame(frame) => opener.frame(&frame),
            Unit::Datagram(bytes) => opener.datagram(bytes),
        });
        (count, all_were_good) = (count + 1, all_were_good && view.is_ok());
        let record = Record::new(args.protocol, place, view);
        if printed.is_ok() {
            printed =
                if args.json { output::json(&record) } else { output::line(record.explain(count)) };
        }
        match &printed {
            Err(error) if !is_finite => Err(error.kind().into()),
            _ => Ok(()),
        }
    });
    if printed.is_ok() {
        read?;
    }
    output::verdict_after(printed, all_were_good)
}

impl Args {
    fn input(&self) -> Result<Box<dyn Read>> {
        let Some(path) = self.file.as_ref().filter(|path| path.as_os_str() != "-") else {
            if io::stdin().is_terminal() {
                output::note("Paste the input, and end it with Ctrl-D.");
            }
            return Ok(Box::new(io::stdin().lock()));
        };
        let file =
            if path.is_dir() { Err(io::ErrorKind::IsADirectory.into()) } else { File::open(path) };
        Ok(Box::new(file.map_err(|error| usage(format_args!("{}: {error}", path.display())))?))
    }
}

impl Opener {
    fn new(args: &Args) -> Result<Self> {
        let (ts, key) = (&args.ts50136, args.key.read()?);
        let dialect = ts.dialect.read()?;
        let has_ts_flags =
            !ts.device_id.is_empty() || ts.hash.is_some() || dialect != Dialect::default();
        if has_ts_flags && args.protocol == Protocol::Dc09 {
            return Err(usage("--device-id, --hash and --dialect need --protocol ts50136-9"));
        }
        let mut codes =
            args.codes.as_deref().map(config::read_codes).transpose()?.unwrap_or_default();
        if let Some(label) = &args.code_page {
            codes.set_code_page(config::code_page(label)?);
        }
        let mut device_ids: Vec<_> = ts.device_id.iter().map(|id| id.0.to_vec()).collect();
        if device_ids.is_empty() {
            let zeros = dialect.zeros_before_ids.then(|| DeviceId::default().0.to_vec());
            device_ids.push(zeros.unwrap_or_default());
        }
        let key_looks_like_hex = key.as_ref().is_some_and(|key| {
            key.size() == KeySize::Aes256 && key.expose().iter().all(u8::is_ascii_hexdigit)
        });
        let (cipher, hash) = (key.as_ref().map(Cipher::new), ts.hash.unwrap_or_default());
        Ok(Self { cipher, key_looks_like_hex, codes, hash, dialect, device_ids })
    }

    fn frame(&self, frame: &Frame<'_>) -> Result<View, Problem> {
        match Dc09View::new(frame, self.cipher.as_ref(), &self.codes) {
            Err(error @ dc09::Error::Decrypt) if self.key_looks_like_hex => {
                Err(Problem::new(error.word(), Cause::KeyLooksLikeHex))
            }
            view => Ok(View::Dc09(view?)),
        }
    }

    fn datagram(&self, bytes: &[u8]) -> Result<View, Problem> {
        let mut scratch = Vec::new();
        let mut views = self.device_ids.iter().map(|id| {
            let sealing = Sealing::new(self.cipher.as_ref(), self.hash, id, &self.dialect);
            let datagram = Datagram::open(bytes, &sealing, &mut scratch)?;
            Ts50136View::new(&datagram, &self.dialect, &self.codes)
        });
        let unopened = Err(ts50136::Error::Hash);
        Ok(View::Ts50136(views.find(|view| *view != unopened).unwrap_or(unopened)?))
    }
}

impl Record {
    fn new(protocol: Protocol, place: Place, view: Result<View, Problem>) -> Self {
        let packet = place.route.map(|(source, destination)| Packet {
            time: place.time.map(|time| time.to_string()),
            source: source.to_string(),
            destination: destination.to_string(),
        });
        let kind = if view.is_ok() { "message" } else { "error" };
        let view =
            view.unwrap_or_else(|bad| View::Error { error: bad.word(), detail: bad.to_string() });
        Self { kind, protocol, view, input_line: place.line, packet }
    }

    /// The record for people, as the `number`th of the output.
    fn explain(&self, number: u64) -> String {
        let gap = if number == 1 { "" } else { "\n" };
        let mut text = format!("{gap}{number}. {} {}", self.protocol, self.kind);
        text.extend(self.input_line.map(|line| format!(", line {line}")));
        if let Some(Packet { time, source, destination }) = &self.packet {
            text += &format!(", {source} to {destination}");
            text.extend(time.iter().map(|time| format!(", {time}")));
        }
        let row = |name: &str, value: &str| format!("\n  {name:<10} {value}");
        let field = |line: &Line| row(line.name, &line.value);
        match &self.view {
            View::Dc09(view) => text.extend(view.explain().iter().map(field)),
            View::Ts50136(view) => text.extend(view.explain().iter().map(field)),
            View::Error { error, detail } => text += &row(error, detail),
        }
        text
    }
}
