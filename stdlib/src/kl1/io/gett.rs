//! Reading a term from a channel.

use daigo_ghc::primitive::{Call, Done, Stop};
use daigo_lang::read::{Reader, Sentence, sentence_length};
use daigo_lang::source::Passage;
use daigo_lang::{Dialect, Operators, Sources, bytes};

use super::channel::Channel;
use crate::Host;

/// `None` at the end. A syntax error is shown, and costs only its own sentence unless `on_error` is negative.
pub fn gett<'h>(
    call: &mut Call<'h>,
    channel: &mut Channel,
    operators: &Operators,
    on_error: i64,
) -> Done<'h, Option<Sentence>> {
    let (length, line) = (sentence_ahead(call, channel)?, channel.lines.max(0) as usize + 1);
    let text = bytes::to_text(channel.take(length));
    let mut sources = Sources::default();
    let file = sources.add_passage(Passage { name: &channel.name, text: &text, line });
    let error = match Reader::new(file, &sources.text(file)).read(operators).transpose() {
        Ok(sentence) => return Ok(sentence),
        Err(misread) => misread.error,
    };
    let host = call.host::<Host>();
    host.kl1.files.turn_to(&host.ports.error);
    host.ports.error.write(error.render(&sources, false));
    Err(if on_error < 0 { Stop::Exit(on_error as u8) } else { Stop::Yield })
}

/// The length of the next sentence and the blank after its full stop, or of all that is left.
fn sentence_ahead<'h>(call: &mut Call<'h>, channel: &mut Channel) -> Done<'h, usize> {
    /// Up to here a sentence takes no line after its own. Beyond, reading doubles, so that looking again is cheap.
    const SHORT: usize = 4 << 10;
    let (mut window, mut more) = (128, Ok(true));
    loop {
        let ahead = channel.ahead();
        let text = bytes::to_text(&ahead[..window.min(ahead.len())]);
        if let Some(length) = sentence_length(&text, Dialect::Kl1) {
            let length = bytes::of_text(&text[..length]).len();
            return Ok(length + usize::from(ahead[length].is_ascii_whitespace()));
        }
        if window < ahead.len() {
            window *= 2;
        } else if more? {
            more = channel.look_ahead(call, if ahead.len() < SHORT { ahead.len() + 1 } else { 2 * ahead.len() });
        } else {
            return Ok(ahead.len());
        }
    }
}
