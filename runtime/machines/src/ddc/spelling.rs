//! Values as the machine has them: as text. That is what it hashes, sends and keeps in automata.

use daigo_kb::packed::{Pool, Value};
use daigo_lang::{Shape, TermView};
use rustc_hash::FxHashMap;
use twox_hash::XxHash3_64;

/// The machine has no compound terms. One stands for the start of its text, so that its size does not count twice.
const LONGEST_COMPOUND: usize = 256;

#[derive(Default)]
pub struct Speller {
    /// Each ends with a 0, and has no other.
    texts: FxHashMap<Value, Box<[u8]>>,
    string: Vec<u8>,
    pub footprint: usize,
}

impl Speller {
    /// The texts of some values, one after the other.
    pub fn spell(&mut self, values: impl IntoIterator<Item = Value>, pool: &Pool) -> &[u8] {
        self.string.clear();
        for value in values {
            let text = self.texts.entry(value).or_insert_with(|| {
                let text: Box<[u8]> = text(value, pool).bytes().map(|byte| byte.max(1)).chain([0]).collect();
                self.footprint += text.len() + 64;
                text
            });
            self.string.extend_from_slice(text);
        }
        if self.string.is_empty() {
            self.string.push(0);
        }
        &self.string
    }

    /// The node that has the facts with this key.
    pub fn owner(&mut self, key: impl IntoIterator<Item = Value>, pool: &Pool, nodes: usize) -> usize {
        (XxHash3_64::oneshot(self.spell(key, pool)) % nodes as u64) as usize
    }
}

fn text(value: Value, pool: &Pool) -> String {
    let (mut text, mut pending) = (String::new(), vec![pool.view(value)]);
    while let Some(term) = pending.pop().filter(|_| text.len() < LONGEST_COMPOUND) {
        text += if text.is_empty() { "" } else { " " };
        match term.shape() {
            Shape::Number(number) => text += &number.to_string(),
            Shape::Atom(name) => text += name.name(),
            Shape::Compound { name, arity, .. } => {
                text += name.name();
                text += "(";
                pending.extend((0..LONGEST_COMPOUND.min(arity as usize)).rev().map(|index| term.arg(index)));
            }
            _ => {}
        }
    }
    text
}
