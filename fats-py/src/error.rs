//! The package's exceptions, which `fats/_errors.py` declares.

use std::fmt::Display;

use pyo3::{PyErr, import_exception};

import_exception!(fats._errors, DecodeError);
import_exception!(fats._errors, Error);
import_exception!(fats._errors, Invalid);
import_exception!(fats._errors, IoError);
import_exception!(fats._errors, NotAcknowledged);
import_exception!(fats._errors, Refused);
import_exception!(fats._errors, Stopped);

pub(crate) fn invalid(problem: impl Display) -> PyErr {
    Invalid::new_err(problem.to_string())
}

pub(crate) fn undecodable(word: &'static str, detail: impl Display) -> PyErr {
    DecodeError::new_err((word, detail.to_string()))
}

pub(crate) fn stopped() -> PyErr {
    net(fats_net::Error::Stopped)
}

pub(crate) fn net(error: fats_net::Error) -> PyErr {
    let text = error.to_string();
    match error {
        fats_net::Error::Io { .. } | fats_net::Error::Store(_) => IoError::new_err(text),
        fats_net::Error::NotAcknowledged { .. } => NotAcknowledged::new_err(text),
        fats_net::Error::Refused(_) => Refused::new_err(text),
        fats_net::Error::Stopped => Stopped::new_err(text),
        _ if error.is_usage() => Invalid::new_err(text),
        _ => Error::new_err(text),
    }
}
