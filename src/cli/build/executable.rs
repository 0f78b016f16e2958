//! A copy of this binary with some bytes added.
//!
//! The copy's [`MARK`] is filled in, so plain daigo knows that it has no program without reading its own file. A copy
//! that has lost its end, as to `strip`, says so rather than turn into daigo.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use daigo_host::io::make_temporary;
use twox_hash::XxHash3_64;

const NAME: usize = 16;
const FIELD: usize = size_of::<u64>();

/// A name to find it by; then where the added bytes start, how many they are, and their hash.
static MARK: [u8; NAME + 3 * FIELD] = *b"\xffdaigo's bundle\xfe\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0";

/// The compiler must neither assume what the mark holds nor make a second copy of it.
fn mark() -> &'static [u8] {
    std::hint::black_box(&MARK)
}

fn fields() -> [u64; 3] {
    std::array::from_fn(|index| u64::from_le_bytes(mark()[NAME..].as_chunks().0[index]))
}

pub fn is_built() -> bool {
    fields()[0] != 0
}

pub fn read() -> io::Result<Vec<u8>> {
    let ([start, length, hash], mut bytes) = (fields(), Vec::new());
    let mut file = File::open(std::env::current_exe()?)?;
    file.seek(SeekFrom::Start(start))?;
    file.take(length).read_to_end(&mut bytes)?;
    if XxHash3_64::oneshot(&bytes) == hash {
        Ok(bytes)
    } else {
        Err(io::Error::other("it is damaged, or has been stripped"))
    }
}

/// The file appears whole or not at all, and may replace a program that is running.
pub fn write(path: &Path, added: &[u8]) -> io::Result<()> {
    let mut binary = fs::read(std::env::current_exe()?)?;
    let [at] = Vec::from_iter(memchr::memmem::find_iter(&binary, mark()))[..] else {
        return Err(io::Error::other("this daigo has been packed or altered, and cannot copy itself"));
    };
    let fields = [binary.len() as u64, added.len() as u64, XxHash3_64::oneshot(added)].map(u64::to_le_bytes);
    binary[at + NAME..][..3 * FIELD].copy_from_slice(fields.as_flattened());
    let create = |name: &Path| File::options().write(true).create_new(true).mode(0o777).open(name);
    let (draft, mut file) = make_temporary(&path.with_file_name(".daigo-"), create)?;
    let written = file.write_all(&binary).and_then(|()| file.write_all(added));
    drop(file);
    written.and_then(|()| fs::rename(&draft, path)).inspect_err(|_| _ = fs::remove_file(&draft))
}
