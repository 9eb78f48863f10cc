//! The slips of typing that are worth naming.

use nqs_core::Error;

/// What a word processor or another country's habits have put into `text`, which could not be read.
pub(crate) fn typing_slip(text: &str) -> Option<Error> {
    let of_letter = |letter: char| {
        let (what, mend) = match letter {
            '“' | '”' | '„' | '‘' | '’' | '«' | '»' => {
                ("a curly quote", "use straight quotes, \" or '")
            }
            '−' | '–' | '—' => ("a typographic dash", "write a minus as -"),
            '×' | '·' => ("a typographic sign", "write a product with *, and a power of ten as 1e-3"),
            '\u{A0}' | '\u{202F}' | '\u{2009}' | '\u{200B}' | '\u{FEFF}' => {
                ("a special space", "type a plain one in its place")
            }
            _ => return None,
        };
        Some(Error::input(format!("`{letter}` (U+{:04X}) is {what}", u32::from(letter)), mend))
    };
    // In a list or a function's arguments, a comma between digits is in order.
    let has_comma = || {
        let mut depth = 0_i32;
        text.as_bytes().windows(3).any(|three| {
            depth += i32::from(matches!(three[0], b'[' | b'(')) - i32::from(matches!(three[0], b']' | b')'));
            depth <= 0 && three[0].is_ascii_digit() && three[1] == b',' && three[2].is_ascii_digit()
        })
    };
    text.chars().find_map(of_letter).or_else(|| {
        has_comma().then(|| {
            Error::input(
                "a number has a decimal comma, or one between thousands",
                "decimals have a point, as in 0.5, and thousands no comma",
            )
        })
    })
}
