//! Judges from what a dictionary has stood for so far whether it pays.

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct DictionaryCost {
    /// Values looked up, and values stored with their repeats.
    pub elements: usize,
    pub values: usize,
    pub entries: usize,
    pub bytes: usize,
}

#[expect(
    clippy::cast_precision_loss,
    clippy::cast_possible_truncation,
    clippy::cast_sign_loss,
    reason = "estimates"
)]
impl DictionaryCost {
    /// About how many distinct values there will be among this many elements.
    pub(super) fn expected_entries(self, elements: usize) -> usize {
        let (seen, entries, all) = (self.elements as f64, self.entries as f64, elements as f64);
        // Among n draws from D values, about n * n / 2D repeat an earlier one.
        let population = (seen * entries / (2.0 * (seen - entries).max(1e-3))).max(entries);
        if elements > self.elements {
            (-population * (-all / population).exp_m1()) as usize + 1
        } else {
            self.entries
        }
    }

    /// Whether a dictionary would be clearly smaller than plain values, over this many elements.
    pub(super) fn pays(self, elements: usize) -> bool {
        let (distinct, all) = (self.expected_entries(elements) as f64, elements as f64);
        let values = all * self.values as f64 / self.elements as f64;
        let (width, bits) =
            (self.bytes as f64 / self.entries as f64, distinct.max(2.0).log2().ceil());
        let indices = (values * bits / 8.0).min(all * (1.0 + (bits / 8.0).ceil()));
        distinct * width + indices < 0.9 * values * width
    }
}
