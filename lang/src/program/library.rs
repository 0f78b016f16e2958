//! The files of the library, which are read while daigo is built so that a run only thaws their sentences.

use std::path::Path;
use std::{env, fs, io};

use crate::read::{Reader, freeze};
use crate::{Operators, Sources};

#[derive(Clone, Copy)]
pub struct LibraryFile {
    pub name: &'static str,
    pub text: &'static str,
    /// Its sentences, if they have been read already.
    pub frozen: Option<&'static [u8]>,
}

/// A file of the calling crate by its folder and name, with what [`freeze_library`] has made of it.
#[macro_export]
macro_rules! library_file {
    ($folder:literal, $name:literal) => {
        $crate::program::LibraryFile {
            name: $name,
            text: include_str!(concat!($folder, $name)),
            frozen: Some(include_bytes!(concat!(env!("OUT_DIR"), "/", $name))),
        }
    };
}

/// For a build script: reads each `.ghc`, `.kl1` and `.pl` file under `src`, and leaves its sentences in `OUT_DIR` under the
/// same name.
pub fn freeze_library() -> io::Result<()> {
    println!("cargo::rerun-if-changed=src");
    freeze_folder(Path::new("src"), Path::new(&env::var_os("OUT_DIR").expect("cargo sets it")))
}

fn freeze_folder(folder: &Path, out: &Path) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let (path, name) = (entry.path(), entry.file_name());
        if path.is_dir() {
            freeze_folder(&path, out)?;
        } else if path.is_file() && path.extension().is_some_and(|it| it == "ghc" || it == "kl1" || it == "pl") {
            fs::write(out.join(name), freeze_file(&path)?)?;
        }
    }
    Ok(())
}

/// The library declares no operators.
fn freeze_file(path: &Path) -> io::Result<Vec<u8>> {
    let mut sources = Sources::default();
    let file = sources.add(&path.to_string_lossy(), fs::read_to_string(path)?);
    let is_prolog = path.extension().is_some_and(|it| it == "pl");
    let (text, operators) =
        (sources.text(file), if is_prolog { Operators::prolog() } else { Operators::of_file(path) });
    let (mut reader, mut sentences) = (Reader::new(file, &text), Vec::new());
    while let Some(sentence) = reader.read(operators) {
        match sentence {
            Ok(sentence) => sentences.push(sentence),
            Err(misread) => {
                misread.error.render(&sources, false).lines().for_each(|line| println!("cargo::error={line}"));
            }
        }
    }
    Ok(freeze(&sentences))
}
