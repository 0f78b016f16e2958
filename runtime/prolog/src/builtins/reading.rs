//! Reading characters, bytes, lines and terms.

use daigo_builtins::table::{give_sentence, syntax_error};
use daigo_builtins::{Terms, Work};
use daigo_host::threads::lock;
use daigo_lang::Dialect;
use daigo_lang::read::{Reader, converted, token_starts};
use daigo_term::word::Word;

use super::Table;
use super::arguments::{Arguments, Spelling, is_var};
use super::streams::{Content, Direction};
use crate::fault::{Done, Fault};
use crate::heap::{atom, count};
use crate::machine::Machine;
use crate::streams::{AtEnd, Stream};

const END: &str = "end_of_file";
const NO_CODE: Word = Word::int(-1).expect("it is small");

pub(super) fn define(table: &mut Table) {
    for (verb, takes) in [("get", true), ("peek", false)] {
        table.ordered(&format!("{verb}_char"), move |m, [stream, result]| {
            if !is_var(stream) && !is_var(result) && result != atom(END) && m.char_of(result).is_err() {
                return Err(Fault::Type("in_character", result));
            }
            let found = character(m, stream, takes)?;
            m.give(result, found.map_or_else(|| atom(END), |c| Spelling::Chars.of(c)))
        });
        table.ordered(&format!("{verb}_code"), move |m, [stream, result]| {
            if !is_var(stream) && !is_var(result) && m.integer(result)? != -1 {
                m.code(result).map_err(|_| Fault::Representation("in_character_code"))?;
            }
            let found = character(m, stream, takes)?;
            m.give(result, found.map_or(NO_CODE, |c| Spelling::Codes.of(c)))
        });
        table.ordered(&format!("{verb}_byte"), move |m, [stream, result]| {
            if !is_var(stream) && !is_var(result) && !m.integer(result).is_ok_and(|byte| (-1..256).contains(&byte)) {
                return Err(Fault::Type("in_byte", result));
            }
            let found = read(m, stream, Content::Binary, takes, |stream| {
                let byte = stream.peek(1)?.first().copied();
                stream.take(usize::from(takes && byte.is_some()));
                Ok(byte)
            })?;
            m.give(result, found.map_or(NO_CODE, |byte| count(byte.into())))
        });
    }
    table.ordered("read_line_to_codes", |m, [stream, result]| match line(m, stream)? {
        Some(line) => m.give_spelt(result, &line, Spelling::Codes),
        None => m.give(result, NO_CODE),
    });
    table.ordered("read_line_to_string", |m, [stream, result]| {
        m.give_atom(result, line(m, stream)?.as_deref().unwrap_or(END))
    });
    table.ordered("read_term", read_term);
}

/// `item` gives `None` at the end. If it `takes` that, the stream is then past it.
fn read<T>(
    m: &Machine,
    named: Word,
    content: Content,
    takes: bool,
    item: impl FnOnce(&mut Stream) -> Done<Option<T>>,
) -> Done<Option<T>> {
    let (_, stream) = m.stream_for(named, Direction::Input, content)?;
    let mut stream = lock(&stream);
    let found = match stream.at_end {
        AtEnd::Error if stream.is_past_end => return Err(Fault::Permission(&("input", "past_end_of_stream"), named)),
        AtEnd::Code if stream.is_past_end => return Ok(None),
        _ => item(&mut stream)?,
    };
    stream.is_past_end = takes && found.is_none();
    Ok(found)
}

fn character(m: &Machine, stream: Word, takes: bool) -> Done<Option<char>> {
    read(m, stream, Content::Text, takes, |stream| {
        Ok(stream.peek_char()?.inspect(|c| stream.take(if takes { c.len_utf8() } else { 0 })))
    })
}

/// Without its line break.
fn line(m: &Machine, stream: Word) -> Done<Option<String>> {
    read(m, stream, Content::Text, true, |stream| {
        Ok(stream.take_line(m.largest_object)?.lines().next().map(String::from))
    })
}

fn read_term(m: &mut Machine, [stream, term, options]: [Word; 3]) -> Done {
    let known = |(name, value, option)| match name {
        "variables" | "variable_names" | "singletons" if m.partial_list(value).is_ok() => Ok((name, value)),
        _ => Err(Fault::Domain("read_option", option)),
    };
    let options = m.options(if is_var(stream) { stream } else { options }, "read_option")?;
    let options = options.into_iter().map(known).collect::<Done<Vec<_>>>()?;
    let world = &m.program.world;
    let conversions = Some(lock(&world.conversions).clone());
    let conversions = conversions.filter(|it| !it.is_empty() && !world.has_set("char_conversion", "off"));
    let text = read(m, stream, Content::Text, true, |stream| {
        let text = stream.take_sentence(m.largest_object, |text| Some(converted(text, conversions.as_ref()?)))?;
        Ok(token_starts(&text, Dialect::Iso).next().map(|_| text.clone()))
    })?;
    let text = text.unwrap_or_else(|| format!("{END}."));
    m.afford_work(Work::Read(&text))?;
    match Reader::iso(&text).read(&m.program.operators()) {
        Some(Ok(sentence)) => give_sentence(m, sentence, term, &options),
        Some(Err(misread)) => Err(syntax_error(&misread.error)),
        None => m.give(term, atom(END)),
    }
}
