//! The keys of the objects at one path, with a guess at which comes next.

use flatrow::internal::write_json_string;
use foldhash::HashMap;

use crate::base::tokenizer::Parser;
use crate::base::tokenizer::fault::Parsed;

/// Numbers keys in the order that they were added. Writers mostly repeat one order of keys, so
/// the key that followed last time is tried first, by comparing raw bytes.
#[derive(Debug, Clone, Default)]
pub(crate) struct Keys {
    entries: Vec<Key>,
    numbers: HashMap<Box<[u8]>, usize>,
    /// The key that last opened an object.
    first: usize,
}

#[derive(Debug, Clone)]
struct Key {
    /// The first 16 bytes of `spelled`, and which of them count.
    head: u128,
    mask: u128,
    /// `"name":`, as a writer would spell it.
    spelled: Box<[u8]>,
    next: usize,
}

/// Stands for the key before an object's first.
pub(crate) const START: usize = usize::MAX;

impl Keys {
    pub(crate) fn add(&mut self, name: &str) -> usize {
        let mut spelled = Vec::with_capacity(name.len() + 3);
        write_json_string(name, &mut spelled);
        spelled.push(b':');
        let (mut head, mut mask) = ([0; 16], [0; 16]);
        let len = spelled.len().min(16);
        head[..len].copy_from_slice(&spelled[..len]);
        mask[..len].fill(0xFF);
        let (head, mask) = (u128::from_le_bytes(head), u128::from_le_bytes(mask));
        let number = self.entries.len();
        self.entries.push(Key { head, mask, spelled: spelled.into(), next: number + 1 });
        self.numbers.insert(name.as_bytes().into(), number);
        number
    }

    pub(crate) fn get(&self, name: &[u8]) -> Option<usize> {
        self.numbers.get(name).copied()
    }

    /// Passes a key and its colon. For an unknown key it gives `None`, and the text is in `name`.
    #[expect(clippy::inline_always, reason = "as for the parser's methods")]
    #[inline(always)]
    pub(crate) fn read(
        &mut self,
        parser: &mut Parser<'_>,
        previous: usize,
        name: &mut Vec<u8>,
    ) -> Parsed<Option<usize>> {
        parser.peek();
        let guess = self.entries.get(previous).map_or(self.first, |key| key.next);
        if let Some(key) = self.entries.get(guess)
            && key.starts(parser.rest())
        {
            parser.at += key.spelled.len();
            return Ok(Some(guess));
        }
        let number;
        (parser.at, number) = self.look_up(*parser, previous, name)?;
        Ok(number)
    }

    #[inline(never)]
    fn look_up(
        &mut self,
        mut parser: Parser<'_>,
        previous: usize,
        name: &mut Vec<u8>,
    ) -> Parsed<(usize, Option<usize>)> {
        name.clear();
        parser.key(name)?;
        let number = self.get(name);
        let next = number.unwrap_or(self.entries.len());
        *self.entries.get_mut(previous).map_or(&mut self.first, |key| &mut key.next) = next;
        Ok((parser.at, number))
    }
}

impl Key {
    #[inline]
    fn starts(&self, text: &[u8]) -> bool {
        let Some(head) = text.first_chunk() else { return false };
        let len = self.spelled.len();
        u128::from_le_bytes(*head) & self.mask == self.head
            && match len {
                ..=16 => true,
                17..=32 => {
                    text.get(..len).and_then(<[u8]>::last_chunk::<16>) == self.spelled.last_chunk()
                }
                _ => text.starts_with(&self.spelled),
            }
    }
}
