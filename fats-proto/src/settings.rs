//! Reading the TOML files that people write: configurations and scenarios.
//!
//! An error names its line and never quotes it, since the line may hold a key.

use alloc::borrow::Cow;
use alloc::string::{String, ToString};
use core::fmt::{self, Display};
use core::time::Duration;

use serde::de::{self, DeserializeOwned, IntoDeserializer};
use serde::{Deserialize, Deserializer};
pub use toml::Spanned;

use crate::role::Category;
use crate::wire::{Printable, decode_file};

/// The longest file that is read.
pub const MAX_LEN: usize = 1 << 20;

/// A mistake in a file.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct SettingsError {
    /// The line, counted from 1, if the mistake has one.
    pub line: Option<usize>,
    /// What is wrong.
    pub message: String,
}

impl SettingsError {
    /// A mistake of the file as a whole.
    pub fn new(message: impl Display) -> Self {
        Self { line: None, message: message.to_string() }
    }
}

impl Display for SettingsError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.line.iter().try_for_each(|line| write!(f, "line {line}: "))?;
        Printable(&self.message).fmt(f)
    }
}

impl core::error::Error for SettingsError {}

/// A file's text.
#[derive(Clone)]
pub struct Document<'a>(Cow<'a, str>);

impl<'a> Document<'a> {
    /// Takes a file as any editor saves it; see [`decode_file`].
    pub fn new(bytes: &'a [u8]) -> Result<Self, SettingsError> {
        if bytes.len() > MAX_LEN {
            return Err(SettingsError::new("the file is larger than 1 MiB"));
        }
        let text = decode_file(bytes).map_err(SettingsError::new)?;
        // Old Macs end a line with CR alone, and DOS ends a file with Ctrl-Z.
        let is_odd = text.contains(['\r', '\x1a']);
        let tidy = || text.trim_end_matches('\x1a').replace("\r\n", "\n").replace('\r', "\n");
        Ok(Self(if is_odd { tidy().into() } else { text }))
    }

    /// Reads the whole file.
    pub fn parse<T: DeserializeOwned>(&self) -> Result<T, SettingsError> {
        toml::from_str(&self.0).map_err(|error| {
            let line =
                error.span().filter(|span| span.end > 0).map(|span| self.line_of(span.start));
            let mut message = error.message().trim_end().replace('\n', "; ");
            // Text that was copied from a web page looks right.
            let text = line.and_then(|line| self.0.lines().nth(line - 1)).unwrap_or_default();
            if text.contains(['\u{a0}', '‘', '’', '“', '”']) {
                message.push_str("; the line has a no-break space or a curly quote: type it again");
            }
            SettingsError { line, message }
        })
    }

    /// A mistake in `value`.
    pub fn error<T>(&self, value: &Spanned<T>, message: impl Display) -> SettingsError {
        SettingsError { line: Some(self.line_of(value.span().start)), message: message.to_string() }
    }

    /// Refuses a `version` other than 1. A file without one is version 1.
    pub fn check_version(&self) -> Result<(), SettingsError> {
        #[derive(Deserialize)]
        struct Versioned {
            version: Option<Spanned<u32>>,
        }
        match self.parse::<Versioned>()?.version {
            Some(version) if *version.get_ref() != 1 => {
                Err(self.error(&version, "this version of fats reads only `version = 1`"))
            }
            _ => Ok(()),
        }
    }

    fn line_of(&self, offset: usize) -> usize {
        1 + self.0.bytes().take(offset).filter(|&byte| byte == b'\n').count()
    }
}

impl fmt::Debug for Document<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Document({} bytes)", self.0.len())
    }
}

/// A choice by name, in any letter case, with `_` or a space for `-`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Choice<T>(pub T);

impl<'de, T: DeserializeOwned> Deserialize<'de> for Choice<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let written = String::deserialize(deserializer)?;
        let read =
            |name: String| T::deserialize(IntoDeserializer::<D::Error>::into_deserializer(name));
        let name = written.trim().replace(['_', ' '], "-");
        read(name.to_uppercase()).or_else(|_| read(name.to_lowercase())).map(Self)
    }
}

/// A value that is written as text, and read with `FromStr`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Parsed<T>(pub T);

impl<'de, T: core::str::FromStr<Err: Display>> Deserialize<'de> for Parsed<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.trim().parse().map(Self).map_err(de::Error::custom)
    }
}

/// A length of time with its unit, such as `"90s"`, `"250ms"` or `"1h 30m"`; at most ten years.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Time(pub Duration);

impl core::str::FromStr for Time {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, &'static str> {
        // In lower case, `M` is a minute and not a month.
        match humantime::parse_duration(&text.trim().to_lowercase()) {
            Ok(time) if time <= Duration::from_secs(3660 * 86_400) => Ok(Self(time)),
            Ok(_) => Err("a time is at most ten years"),
            Err(_) => {
                Err("expected a time with its unit, such as \"90s\", \"250ms\" or \"1h 30m\"")
            }
        }
    }
}

impl<'de> Deserialize<'de> for Time {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        // A bare number gets the same advice as any other mistake.
        let value = toml::Value::deserialize(deserializer)?;
        value.as_str().unwrap_or("?").parse().map_err(de::Error::custom)
    }
}

/// A category: the name of a preset, or a table that changes [`Category::CUSTOM`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct CategorySetting(pub Category);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Custom {
    mean_time: Option<Time>,
    p95_time: Option<Time>,
    max_time: Option<Time>,
    primary_report: Option<Time>,
    backup_report: Option<Time>,
    remaining_report: Option<Time>,
    all_report: Option<Time>,
    block_availability: Option<f64>,
    path_availability: Option<f64>,
    network_availability: Option<f64>,
    #[serde(default)]
    redundant: bool,
    #[serde(default)]
    secure: bool,
    lost_polls: Option<u8>,
}

impl Custom {
    fn category(self) -> Result<Category, String> {
        let mut category = Category::CUSTOM;
        for (time, setting) in [
            (&mut category.mean_time, self.mean_time),
            (&mut category.p95_time, self.p95_time),
            (&mut category.max_time, self.max_time),
            (&mut category.primary_report, self.primary_report),
            (&mut category.backup_report, self.backup_report),
            (&mut category.remaining_report, self.remaining_report),
            (&mut category.all_report, self.all_report),
        ] {
            setting.inspect(|setting| *time = setting.0);
        }
        let hundredths = |percent: Option<f64>| match percent {
            Some(percent @ 1.0..=100.0) => Ok(Some((percent * 100.0 + 0.5) as u16)),
            Some(_) => Err("an availability is a percentage from 1 to 100, such as 99.8"),
            None => Ok(None),
        };
        category.block_availability =
            hundredths(self.block_availability)?.unwrap_or(category.block_availability);
        category.network_availability =
            hundredths(self.network_availability)?.unwrap_or(category.network_availability);
        category.path_availability = hundredths(self.path_availability)?;
        (category.redundant, category.secure, category.lost_polls) =
            (self.redundant, self.secure, self.lost_polls);
        category.check().map(|()| category).map_err(|error| error.to_string())
    }
}

impl core::str::FromStr for CategorySetting {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, &'static str> {
        let error = "expected the category tcvn-14538, dp4, dp2, vaud-dp4, vaud-dp2 or custom";
        Category::from_name(name).map(Self).ok_or(error)
    }
}

impl<'de> Deserialize<'de> for CategorySetting {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Either;

        impl<'de> de::Visitor<'de> for Either {
            type Value = CategorySetting;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a category's name, or a table of its times")
            }

            fn visit_str<E: de::Error>(self, name: &str) -> Result<Self::Value, E> {
                name.parse().map_err(E::custom)
            }

            fn visit_map<A: de::MapAccess<'de>>(self, map: A) -> Result<Self::Value, A::Error> {
                let custom = Custom::deserialize(de::value::MapAccessDeserializer::new(map))?;
                custom.category().map(CategorySetting).map_err(de::Error::custom)
            }
        }

        deserializer.deserialize_any(Either)
    }
}
