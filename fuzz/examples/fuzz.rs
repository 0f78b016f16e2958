//! The harness that `$TARGET` names, under libFuzzer.
#![no_main]

use std::sync::LazyLock;

use daigo_fuzz::{Harness, TARGETS};

static HARNESS: LazyLock<Harness> = LazyLock::new(|| {
    let name = std::env::var("TARGET").unwrap_or_default();
    TARGETS.iter().find(|&&(own, _)| own == name).expect("TARGET is terms, tables or store").1
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    HARNESS(bytes);
});
