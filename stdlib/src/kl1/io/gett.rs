//! Reading a term from a channel.

use daigo_ghc::primitive::{Call, Done, Stop};
use daigo_lang::read::{Reader, Sentence, sentence_length, token_starts};
use daigo_lang::source::Passage;
use daigo_lang::{Dialect, Operators, Sources, bytes};

use super::channel::Channel;
use crate::state::LibraryState;

/// Returns `None` at the end. A syntax error is shown, and costs only its own sentence unless `on_error` is negative.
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
    let library = call.shared::<LibraryState>();
    library.kl1.turns.write(&library.ports.error, error.render(&sources, false).as_bytes());
    Err(if on_error < 0 { Stop::Exit(on_error as u8) } else { Stop::Yield })
}

/// The length of the next sentence and the blank after its full stop, or of all that is left.
fn sentence_ahead<'h>(call: &mut Call<'h>, channel: &mut Channel) -> Done<'h, usize> {
    /// Beyond this, a token or a comment is read in doubling steps, so that looking at it again stays cheap.
    const SHORT: usize = 4 << 10;
    let (mut window, mut more) = (128, Ok(true));
    loop {
        let unseen = &channel.ahead()[channel.scanned..];
        let (text, left) = (bytes::to_text(&unseen[..window.min(unseen.len())]), unseen.len());
        let byte_length = |length| bytes::of_text(&text[..length]).len();
        if let Some(length) = sentence_length(&text, Dialect::Kl1).map(byte_length) {
            return Ok(channel.scanned + length + usize::from(unseen[length].is_ascii_whitespace()));
        }
        // What follows may yet join the last two tokens, as in `0'` and a character.
        let [settled, _] = token_starts(&text, Dialect::Kl1).fold([0; 2], |[_, last], start| [last, start]);
        let settled = byte_length(settled);
        channel.scanned += settled;
        if window < left {
            window *= 2;
        } else if more? {
            let step = Some(left - settled).filter(|&open| open > SHORT).unwrap_or(1);
            more = channel.look_ahead(call, channel.ahead().len() + step);
        } else {
            return Ok(channel.ahead().len());
        }
    }
}
