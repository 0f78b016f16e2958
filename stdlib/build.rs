//! Reads each file of the library, and leaves its sentences in `OUT_DIR` under the same name.

use std::path::Path;
use std::{env, fs, io};

use daigo_lang::read::{Reader, freeze};
use daigo_lang::{Operators, Sources};

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=src");
    freeze_folder(Path::new("src"), Path::new(&env::var_os("OUT_DIR").expect("cargo sets it")))
}

fn freeze_folder(folder: &Path, out: &Path) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let (path, name) = (entry.path(), entry.file_name());
        if path.is_dir() {
            freeze_folder(&path, out)?;
        } else if path.is_file() && path.extension().is_some_and(|it| it == "ghc" || it == "kl1") {
            fs::write(out.join(name), freeze_file(&path)?)?;
        }
    }
    Ok(())
}

/// The library declares no operators.
fn freeze_file(path: &Path) -> io::Result<Vec<u8>> {
    let mut sources = Sources::default();
    let file = sources.add(&path.to_string_lossy(), fs::read_to_string(path)?);
    let (text, operators) = (sources.text(file), Operators::of_file(path));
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
