//! Makes names fit a format.

use std::collections::HashSet;

/// What a format asks of one kind of name.
pub(crate) struct Rules {
    /// The name without what the format forbids.
    pub cleaned: fn(&str) -> String,
    pub fits: fn(&str) -> bool,
}

impl Rules {
    /// The names, unique ignoring case, and a remark on each that changed. One that is cut ends with a
    /// checksum of all of it, so that it is the same in every job.
    pub(crate) fn fitted<'a>(
        &self,
        names: impl Iterator<Item = &'a String>,
    ) -> (Vec<String>, Vec<Option<String>>) {
        let (names, mut taken): (Vec<_>, _) = (names.collect(), HashSet::new());
        let mut claim = |name: &str| (self.fits)(name) && taken.insert(name.to_lowercase());
        let stay: Vec<_> =
            names.iter().map(|name| (self.cleaned)(name) == **name && claim(name)).collect();
        let fit = |(name, stays): (&String, bool)| {
            if stays {
                return (name.clone(), None);
            }
            let (mut stem, mut checksum) = ((self.cleaned)(name), crc32fast::hash(name.as_bytes()));
            let mut fitted = stem.clone();
            while !claim(&fitted) {
                // The end of a path says most, so the cut is nearer to its start.
                if stem.len() > 512 {
                    stem.drain(
                        stem.floor_char_boundary(128)..stem.floor_char_boundary(stem.len() - 256),
                    );
                }
                while !(self.fits)(&format!("{stem}_000000")) {
                    stem.remove(stem.floor_char_boundary(stem.len() / 4));
                }
                (fitted, checksum) =
                    (format!("{stem}_{:06x}", checksum & 0xFF_FFFF), checksum.wrapping_add(1));
            }
            let remark = format!("`{name}` is {fitted}");
            (fitted, Some(remark))
        };
        names.into_iter().zip(stay).map(fit).unzip()
    }
}
