//! Reads Avro's primitives from a block.

/// What is wrong with a value. It is one word wide, so that results fit in registers.
pub(super) type Flaw = &'static &'static str;

const CUT_SHORT: Flaw = &"a value runs past the end of its block";

#[derive(Clone, Copy)]
pub(super) struct Cursor<'a> {
    pub rest: &'a [u8],
    /// How many more values, nulls included, the record may fill.
    pub room: usize,
}

#[inline]
pub(super) fn zigzag(value: u64) -> i64 {
    (value >> 1).cast_signed() ^ -(value & 1).cast_signed()
}

impl<'a> Cursor<'a> {
    #[inline]
    pub(super) fn long(&mut self) -> Result<i64, Flaw> {
        let mut value = 0;
        for (position, &byte) in self.rest.iter().take(10).enumerate() {
            value |= u64::from(byte & 0x7F) << (7 * position);
            if byte < 0x80 {
                self.rest = &self.rest[position + 1..];
                return Ok(zigzag(value));
            }
        }
        Err(CUT_SHORT)
    }

    #[inline]
    pub(super) fn int(&mut self) -> Result<i32, Flaw> {
        i32::try_from(self.long()?).map_err(|_| &"an int passes 32 bits")
    }

    #[inline]
    pub(super) fn boolean(&mut self) -> Result<bool, Flaw> {
        match self.array()? {
            [byte @ (0 | 1)] => Ok(byte == 1),
            _ => Err(&"a boolean is neither 0 nor 1"),
        }
    }

    /// The number of a branch or a symbol, of which there are so many.
    #[inline]
    pub(super) fn index(&mut self, count: usize) -> Result<usize, Flaw> {
        usize::try_from(self.long()?)
            .ok()
            .filter(|index| *index < count)
            .ok_or(&"a union or enum has no such member")
    }

    #[inline]
    pub(super) fn fixed(&mut self, len: usize) -> Result<&'a [u8], Flaw> {
        self.rest.split_off(..len).ok_or(CUT_SHORT)
    }

    #[inline]
    pub(super) fn array<const N: usize>(&mut self) -> Result<[u8; N], Flaw> {
        self.fixed(N)?.try_into().map_err(|_| CUT_SHORT)
    }

    #[inline]
    pub(super) fn length(&mut self) -> Result<usize, Flaw> {
        usize::try_from(self.long()?).map_err(|_| CUT_SHORT)
    }

    pub(super) fn bytes(&mut self) -> Result<&'a [u8], Flaw> {
        self.length().and_then(|len| self.fixed(len))
    }

    pub(super) fn string(&mut self) -> Result<&'a str, Flaw> {
        str::from_utf8(self.bytes()?).map_err(|_| &"a string is not UTF-8")
    }

    /// The length of the next run of a list or map whose items each fill so many values; 0 at its end.
    #[inline]
    pub(super) fn items(&mut self, width: usize) -> Result<usize, Flaw> {
        let count = self.long()?;
        if count < 0 {
            self.long()?;
        }
        let count = usize::try_from(count.unsigned_abs()).unwrap_or(usize::MAX);
        self.fill(count.saturating_mul(width.max(1))).map(|()| count)
    }

    #[inline]
    pub(super) fn fill(&mut self, values: usize) -> Result<(), Flaw> {
        let room = self.room.checked_sub(values);
        self.room = room.ok_or(
            &"a record has far more values than its block has bytes, which passes the limit",
        )?;
        Ok(())
    }
}
