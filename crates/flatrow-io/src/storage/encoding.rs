//! Turns text of any encoding into UTF-8, as a stream.

use std::io::{self, BufRead, BufReader, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::unpacked::Stream;

/// A byte-order mark decides, then the user. Failing both, a zero byte beside the first character
/// means UTF-16, since JSON starts with ASCII.
pub(super) fn as_utf8(
    mut stream: Stream,
    head: &[u8],
    told: Option<&'static Encoding>,
) -> io::Result<Stream> {
    let (encoding, mark) = Encoding::for_bom(head).unwrap_or(match (told, head) {
        (_, [1..0x80, 0, ..]) => (UTF_16LE, 0),
        (_, [0, 1..0x80, ..]) => (UTF_16BE, 0),
        (told, _) => (told.unwrap_or(UTF_8), 0),
    });
    stream.read_exact(&mut [0; 3][..mark])?;
    if encoding == UTF_8 {
        return Ok(stream);
    }
    let (source, decoder) =
        (BufReader::with_capacity(64 << 10, stream), encoding.new_decoder_without_bom_handling());
    Ok(Box::new(Transcoder { source, decoder: Some(decoder), decoded: io::Cursor::default() }))
}

/// `encoding_rs_io` would put U+FFFD for a malformed sequence, which invents a value. This puts a
/// byte that is not UTF-8, so that the JSON reader reports the record and its place.
struct Transcoder {
    source: BufReader<Stream>,
    /// `None` at the end.
    decoder: Option<Decoder>,
    decoded: io::Cursor<Vec<u8>>,
}

impl Read for Transcoder {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.decoded.fill_buf()?.is_empty()
            && let Some(decoder) = &mut self.decoder
        {
            let mut bytes = self.source.fill_buf()?;
            let (len, last) = (bytes.len(), bytes.is_empty());
            let mut text = vec![0; 3 * len + 32];
            let mut end = 0;
            let result = loop {
                let room = end..text.len() - 1;
                let (result, read, written) =
                    decoder.decode_to_utf8_without_replacement(bytes, &mut text[room], last);
                (bytes, end) = (&bytes[read..], end + written);
                if !matches!(result, DecoderResult::Malformed(..)) {
                    break result;
                }
                text[end] = 0xC0;
                end += 1;
                if text.len() - end < 16 {
                    break DecoderResult::OutputFull;
                }
            };
            let read = len - bytes.len();
            self.source.consume(read);
            text.truncate(end);
            self.decoded = io::Cursor::new(text);
            if last && result == DecoderResult::InputEmpty {
                self.decoder = None;
            }
        }
        self.decoded.read(buffer)
    }
}
