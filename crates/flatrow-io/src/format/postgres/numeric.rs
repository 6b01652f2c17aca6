//! PostgreSQL's binary form of `numeric`: digits to the base 10,000, counted from the point.

/// Appends a number from its spelling. `None` if it has more decimals than a column's `scale` keeps.
pub(super) fn write(spelled: &str, scale: Option<i32>, out: &mut Vec<u8>) -> Option<()> {
    let special = match spelled {
        "NaN" => Some(0xC000),
        "Infinity" => Some(0xD000),
        "-Infinity" => Some(0xF000_u16),
        _ => None,
    };
    if let Some(sign) = special {
        out.extend([0, 0, sign, 0].into_iter().flat_map(u16::to_be_bytes));
        return Some(());
    }
    let (mantissa, exponent) = spelled
        .trim_start_matches('-')
        .split_once('e')
        .unwrap_or((spelled.trim_start_matches('-'), "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    // The power of ten of the last digit.
    let last = exponent.parse::<i32>().ok()? - i32::try_from(fraction.len()).ok()?;
    let digits =
        whole.bytes().chain(fraction.bytes()).rev().zip(last..).filter(|(digit, _)| *digit != b'0');
    let (mut groups, mut lowest) = (Vec::<u16>::new(), None);
    for (digit, power) in digits {
        let lowest = *lowest.get_or_insert(power);
        let position = usize::try_from(power.div_euclid(4) - lowest.div_euclid(4)).ok()?;
        groups.resize(position + 1, 0);
        groups[position] +=
            u16::from(digit - b'0') * 10_u16.pow(power.rem_euclid(4).unsigned_abs());
    }
    lowest.zip(scale).is_none_or(|(lowest, scale)| -lowest <= scale).then_some(())?;
    let count = u16::try_from(groups.len()).ok()?;
    let weight =
        i16::try_from(lowest.map_or(0, |lowest| lowest.div_euclid(4) + i32::from(count) - 1))
            .ok()?;
    let sign = if spelled.starts_with('-') && count > 0 { 0x4000 } else { 0 };
    let head = [count, weight.cast_unsigned(), sign, u16::try_from(-last).unwrap_or(0)];
    out.extend(head.into_iter().chain(groups.into_iter().rev()).flat_map(u16::to_be_bytes));
    Some(())
}
