//! The compressions of whole files. Each may be several streams, one after the other.

use std::io::{self, BufReader, Read};

#[cfg(feature = "archives")]
use super::expansion::bounded;
use super::unpacked::Stream;
use crate::base::error::Error;

#[derive(Debug, Clone, Copy)]
pub(crate) enum Codec {
    Gzip,
    Zstd,
    #[cfg(feature = "archives")]
    Bzip2,
    #[cfg(feature = "archives")]
    Xz,
    #[cfg(feature = "archives")]
    Lz4,
}

impl Codec {
    pub(super) fn of(head: &[u8]) -> Option<Self> {
        match head {
            [0x1F, 0x8B, ..] => Some(Self::Gzip),
            [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => Some(Self::Zstd),
            #[cfg(feature = "archives")]
            [b'B', b'Z', b'h', b'1'..=b'9', b'1' | 0x17, ..] => Some(Self::Bzip2),
            #[cfg(feature = "archives")]
            [0xFD, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            #[cfg(feature = "archives")]
            [0x04, 0x22, 0x4D, 0x18, ..] => Some(Self::Lz4),
            _ => None,
        }
    }

    pub(crate) fn decompressed(self, name: &str, stream: Stream) -> io::Result<Stream> {
        let buffered = |stream| BufReader::with_capacity(128 << 10, stream);
        Ok(match self {
            Self::Gzip => {
                named(name, "gzip", flate2::bufread::MultiGzDecoder::new(buffered(stream)))
            }
            Self::Zstd => {
                let mut decoder = zstd::Decoder::new(stream)?;
                // What `zstd --long` writes; the memory is taken only if the file asks for it.
                decoder.window_log_max(if usize::BITS < 64 { 30 } else { 31 })?;
                named(name, "zstd", decoder)
            }
            #[cfg(feature = "archives")]
            Self::Bzip2 => bounded(name, stream, |stream| {
                Ok(named(name, "bzip2", bzip2::bufread::MultiBzDecoder::new(buffered(stream))))
            })?,
            #[cfg(feature = "archives")]
            Self::Xz => bounded(name, stream, |stream| {
                Ok(named(
                    name,
                    "xz",
                    lzma_rust2::XzReader::new_mem_limit(buffered(stream), true, XZ_KIB),
                ))
            })?,
            #[cfg(feature = "archives")]
            Self::Lz4 => named(name, "lz4", lz4::Frames::new(buffered(stream))),
        })
    }
}

/// The most memory for an xz dictionary. `xz -9` takes half of it.
#[cfg(feature = "archives")]
const XZ_KIB: u32 = 130 << 10;

/// A decoder whose errors name the input and the codec.
pub(crate) fn named(
    name: &str,
    codec: &'static str,
    decoder: impl Read + Send + 'static,
) -> Stream {
    Box::new(Named { decoder, codec, name: name.to_owned() })
}

struct Named<R> {
    decoder: R,
    codec: &'static str,
    name: String,
}

impl<R: Read> Read for Named<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.decoder.read(buffer).map_err(|source| {
            let corrupt = |cause: String| Error::undecodable(&self.name, self.codec, &cause);
            Error::library("read", &self.name, source.into(), corrupt).into()
        })
    }
}

#[cfg(feature = "archives")]
mod lz4 {
    use std::io::{self, BufRead, BufReader, Read};

    use lz4_flex::frame::FrameDecoder;

    use crate::storage::unpacked::Stream;

    /// The crate stops after each frame, and takes a missing end mark for an end.
    pub(super) struct Frames {
        decoder: FrameDecoder<Unending>,
        has_ended: bool,
    }

    /// Fails if it is read at its end.
    struct Unending(BufReader<Stream>);

    impl Frames {
        pub(super) fn new(stream: BufReader<Stream>) -> Self {
            Self { decoder: FrameDecoder::new(Unending(stream)), has_ended: false }
        }
    }

    impl Read for Frames {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            loop {
                if self.has_ended {
                    return Ok(0);
                }
                let read = self.decoder.read(buffer)?;
                if read > 0 || buffer.is_empty() {
                    return Ok(read);
                }
                self.has_ended = self.decoder.get_mut().0.fill_buf()?.is_empty();
            }
        }
    }

    impl Read for Unending {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            match self.0.read(buffer)? {
                0 if !buffer.is_empty() => Err(io::Error::other("it ends inside a frame")),
                read => Ok(read),
            }
        }
    }
}
