//! What a profile would have been, had its type wrappers been taken off.

use super::{Objects, Profile};
use crate::base::settings::Unwrap;
use crate::format::json::rewrite::unwrap::{GA4_TIME, Payload};

impl Objects {
    /// Whether each of these objects is a wrapper of this kind.
    fn are_wrappers(&self, kind: Unwrap) -> bool {
        let mut held = 0;
        let is_tag = |(name, member): &(String, Profile)| {
            let Some(payload) = kind.payload(name.as_bytes()) else {
                return kind == Unwrap::Ga4 && name == GA4_TIME;
            };
            held += member.count();
            member.count() == fitting(payload, member)
        };
        self.members.iter().all(is_tag) && (1..=self.count).contains(&held)
    }
}

/// How many of the values under a tag are of the kind that it promises.
fn fitting(payload: Payload, values: &Profile) -> u64 {
    let objects = values.objects.as_ref().map_or(0, |objects| objects.count);
    match payload {
        Payload::Text => values.texts,
        Payload::Number | Payload::Float => values.scalars() - values.others,
        Payload::Bool => values.others,
        Payload::Null => values.scalars(),
        Payload::Time => values.scalars() + objects,
        Payload::Numbers | Payload::List(None) => values.lists.as_ref().map_or(0, |it| it.count),
        _ => objects,
    }
}

impl Profile {
    /// How many wrappers of this kind lie below.
    pub(crate) fn wrappers(&self, kind: Unwrap) -> u64 {
        let own = |profile: &Self| {
            profile.objects.as_ref().filter(|it| it.are_wrappers(kind)).map_or(0, |it| it.count)
        };
        self.below().map(|below| own(below) + below.wrappers(kind)).sum()
    }

    /// Whether some object has a wrapper of this kind under every key.
    pub(crate) fn has_object_of_wrappers(&self, kind: Unwrap) -> bool {
        let is_wrapped = |(_, it): &(String, Self)| {
            it.scalars() == 0 && it.objects.as_ref().is_some_and(|it| it.are_wrappers(kind))
        };
        self.objects
            .as_ref()
            .is_some_and(|it| !it.members.is_empty() && it.members.iter().all(is_wrapped))
            || self.below().any(|below| below.has_object_of_wrappers(kind))
    }

    /// Takes off the wrappers that lie below.
    pub(crate) fn unwrap_below(&mut self, kind: Unwrap) {
        let members = self.objects.iter_mut().flat_map(|objects| {
            objects.members.iter_mut().map(|(_, member)| member).chain(&mut objects.values)
        });
        let elements = self.lists.iter_mut().map(|lists| &mut lists.elements);
        members.chain(elements).for_each(|below| below.unwrap(kind));
    }

    fn unwrap(&mut self, kind: Unwrap) {
        let has_tag = |it: &mut Box<Objects>| {
            it.members.iter().any(|(name, _)| kind.payload(name.as_bytes()).is_some())
        };
        let wrappers = self.objects.take_if(has_tag);
        self.unwrap_below(kind);
        let Some(wrappers) = wrappers else { return };
        let mut is_known = wrappers.are_wrappers(kind);
        let (count, has_date) =
            (self.count() + wrappers.count, wrappers.members.iter().any(|(_, it)| it.has_dates()));
        for (name, mut held) in wrappers.members {
            match kind.payload(name.as_bytes()) {
                Some(Payload::List(key) | Payload::Object(key)) => {
                    held = key
                        .map_or(Some(held.clone()), |key| held.member(key).cloned())
                        .unwrap_or_default();
                    held.unwrap_below(kind);
                }
                Some(Payload::Plain | Payload::Numbers) => held.unwrap_below(kind),
                Some(Payload::Null) => continue,
                Some(Payload::Pairs | Payload::Binary) | None => is_known &= held.count() == 0,
                Some(_) => held = Self { others: held.count(), ..Self::default() },
            }
            self.merge(held);
        }
        // No rule looks into a scalar, which suits values whose shape cannot be told.
        if !is_known {
            *self = Self { others: count, ..Self::default() };
        }
        (self.was_wrapped, self.has_date) = (true, self.has_date || has_date);
    }
}
