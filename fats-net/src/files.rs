//! Files that only their owner can read, written so that a power cut cannot tear them.

use std::fs::{self, DirBuilder, File, OpenOptions, TryLockError};
use std::io::{self, Read, Write};
use std::path::Path;
use std::time::Duration;

use fats_proto::{Key, KeySize};
use zeroize::Zeroizing;

use crate::Error;

pub(crate) fn create_folder(path: &Path) -> Result<(), Error> {
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    let existed = path.is_dir();
    let created = builder
        .recursive(true)
        .create(path)
        .and_then(|()| if existed { Ok(()) } else { sync_folder_of(path) });
    created.map_err(Error::io(format_args!("create the folder {}", path.display())))
}

/// Opens a file, creating it if need be.
pub(crate) fn open_private(path: &Path) -> io::Result<File> {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.read(true).write(true).create(true).truncate(false).open(path)
}

pub(crate) fn write_private(path: &Path, bytes: &[u8]) -> Result<(), Error> {
    let mut draft = path.as_os_str().to_owned();
    draft.push(format!(".{}.new", std::process::id()));
    let write = || {
        // A file that is already there may have other permissions.
        let _ = fs::remove_file(&draft);
        let mut file = open_private(draft.as_ref())?;
        file.write_all(bytes)?;
        file.sync_all()?;
        fs::rename(&draft, path)?;
        sync_folder_of(path)
    };
    write().map_err(Error::io(format_args!("write {}", path.display())))
}

pub(crate) fn sync_folder_of(path: &Path) -> io::Result<()> {
    let folder =
        path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    if cfg!(unix) { File::open(folder)?.sync_all() } else { Ok(()) }
}

/// Reads a file that a user named, up to `limit` bytes.
pub(crate) fn read(path: &Path, limit: usize) -> Result<Zeroizing<Vec<u8>>, Error> {
    let mut bytes = Zeroizing::new(Vec::with_capacity(4096));
    let read =
        File::open(path).and_then(|file| file.take(limit as u64 + 1).read_to_end(&mut bytes));
    match read.map_err(|error| Error::file(path, error))? {
        length if length > limit => {
            Err(Error::file(path, format_args!("the file is larger than {limit} bytes")))
        }
        _ => Ok(bytes),
    }
}

/// Reads a short text, such as a key or a secret, in any encoding.
pub(crate) fn read_text<T, E: std::fmt::Display>(
    path: &Path,
    parse: impl Fn(&str) -> Result<T, E>,
) -> Result<T, Error> {
    // The usual error would quote it.
    if !path.exists() && path.file_name().is_some_and(|name| parse(&name.to_string_lossy()).is_ok())
    {
        return Err(Error::invalid(
            "expected the name of a file, and not the key or secret itself",
        ));
    }
    let bytes = read(path, 4096)?;
    let text = fats_proto::wire::decode_file(&bytes).map_err(|error| Error::file(path, error))?;
    parse(&Zeroizing::new(text.into_owned())).map_err(|error| Error::file(path, error))
}

/// The key in this file, which is made if it is not there.
pub(crate) fn key_in(path: &Path) -> Result<Key, Error> {
    let _only_maker = wait_for_lock(&path.with_extension("lock"))?;
    if !path.exists() {
        let key = Key::random(KeySize::Aes256, &mut crate::os_rng());
        let digits = key.expose().iter().flat_map(|byte| [byte >> 4, byte & 15]);
        let text = digits.map(|digit| b"0123456789ABCDEF"[usize::from(digit)]).chain([b'\n']);
        write_private(path, &Zeroizing::new(text.collect::<Vec<u8>>()))?;
    }
    read_text(path, Key::from_hex)
}

pub(crate) fn wait_for_lock(path: &Path) -> Result<File, Error> {
    let locked = open_private(path).and_then(|file| file.lock().map(|()| file));
    locked.map_err(Error::io(format_args!("lock {}", path.display())))
}

const FOLDER_LOCK: &str = "running.lock";

/// Claims a data folder for as long as the file is open. The system ends the claim with the process.
pub(crate) fn claim_folder(folder: &Path) -> Result<File, Error> {
    create_folder(folder)?;
    let failed = || Error::io(format!("lock the folder {}", folder.display()));
    let file = open_private(&folder.join(FOLDER_LOCK)).map_err(failed())?;
    // A status query holds the lock for a moment, and so does a process that is being killed.
    for _ in 0..25 {
        match file.try_lock() {
            Ok(()) => return Ok(file),
            Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(20)),
            Err(TryLockError::Error(error)) => return Err(failed()(error)),
        }
    }
    Err(Error::InUse(folder.into()))
}

pub(crate) fn is_claimed(folder: &Path) -> bool {
    let file = File::open(folder.join(FOLDER_LOCK));
    file.is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
}
