//! One array in NumPy's `.npy` format. Pickled objects are never read.

use std::io::Read;

use crate::{
    InvalidRecording,
    formats::{
        Problem,
        number::{Kind, NumberType},
        refuse, text,
    },
    limits,
};

const MAGIC: &[u8] = b"\x93NUMPY";
const MOST_HEADER_BYTES: usize = 1 << 16;

/// An array whose values are still to be read.
pub(super) struct Array<R> {
    pub name: String,
    pub shape: Vec<usize>,
    fortran_order: bool,
    element: Element,
    input: R,
}

#[derive(Clone, Copy)]
enum Element {
    Number(NumberType),
    /// Strings of a fixed number of code points.
    Unicode(NumberType, usize),
    Bytes(usize),
}

impl<R: Read> Array<R> {
    /// Reads the header of an array that `size` bytes are said to hold.
    pub fn open(name: &str, mut input: R, size: u64) -> Result<Self, Problem> {
        InvalidRecording::check_size("unpacked bytes", size, limits::UNPACKED_BYTES)?;
        let damaged = || Problem::Said(format!("the array {name} is damaged: save it again"));
        let (header, header_bytes) = read_header(&mut input)?.ok_or_else(damaged)?;
        let descr = value_of(&header, "descr").ok_or_else(damaged)?;
        let Some(element) = descr.split(['\'', '"']).nth(1).and_then(Element::parse) else {
            refuse!(
                "the array {name} holds objects or other values that are not read: \
                 convert it with .astype(str) or .astype(\"float32\") before saving"
            );
        };
        let fortran_order = value_of(&header, "fortran_order").ok_or_else(damaged)?;
        let shape = value_of(&header, "shape").and_then(parse_shape).ok_or_else(damaged)?;
        let data_bytes = shape.iter().try_fold(element.bytes(), |all, &n| all.checked_mul(n));
        if data_bytes.and_then(|n| n.checked_add(header_bytes)).is_none_or(|n| n as u64 != size) {
            return Err(damaged());
        }
        if shape.contains(&0) && shape.iter().any(|&n| n as u64 > limits::SAMPLES) {
            return Err(damaged());
        }
        let fortran_order = fortran_order.starts_with("True");
        Ok(Self { name: name.to_owned(), shape, fortran_order, element, input })
    }

    pub fn len(&self) -> usize {
        self.shape.iter().fold(1, |all, &n| all.saturating_mul(n))
    }

    /// How far apart the values lie along each axis, in the order that they are read in.
    pub fn strides(&self) -> Vec<usize> {
        let faster = |axis: usize| match self.fortran_order {
            true => &self.shape[..axis],
            false => &self.shape[axis + 1..],
        };
        let product = |axes: &[usize]| axes.iter().fold(1, |all, &n| n.saturating_mul(all));
        (0..self.shape.len()).map(|axis| product(faster(axis))).collect()
    }

    pub fn samples(self) -> Result<Vec<f32>, Problem> {
        InvalidRecording::check_size("samples", self.len() as u64, limits::SAMPLES)?;
        self.map_numbers(|number| number as f32)
    }

    pub fn numbers(self) -> Result<Vec<f64>, Problem> {
        self.check_small()?;
        self.map_numbers(|number| number)
    }

    /// Strings as they are, and numbers as people write them: `1`, not `1.0`.
    pub fn strings(mut self) -> Result<Vec<String>, Problem> {
        self.check_small()?;
        InvalidRecording::check_count("names or labels", self.len(), limits::EVENTS)?;
        if let Element::Number(NumberType { kind, .. }) = self.element {
            let single = |n: f64| (n as f32).to_string();
            return self.map_numbers(|n| if kind == Kind::F32 { single(n) } else { n.to_string() });
        }
        let mut bytes = vec![0; self.element.bytes()];
        let mut strings = Vec::new();
        for _ in 0..self.len() {
            self.input.read_exact(&mut bytes)?;
            strings.push(match self.element {
                Element::Unicode(code_point, _) => {
                    let mut string = String::new();
                    code_point.decode(&bytes, |code| string.extend(char::from_u32(code as u32)));
                    text::field(string.as_bytes())
                }
                _ => text::field(&bytes),
            });
        }
        self.finish()?;
        Ok(strings)
    }

    fn map_numbers<T>(mut self, convert: impl Fn(f64) -> T) -> Result<Vec<T>, Problem> {
        let Element::Number(number) = self.element else {
            refuse!("the array {} holds text, but must hold numbers", self.name);
        };
        let (count, mut values) = (self.len(), Vec::new());
        number.read(&mut self.input, count, |value| values.push(convert(value)))?;
        self.finish()?;
        Ok(values)
    }

    fn check_small(&self) -> Result<(), InvalidRecording> {
        let bytes = self.len().saturating_mul(self.element.bytes().max(size_of::<f64>()));
        let what = "bytes in an array other than the signal";
        InvalidRecording::check_size(what, bytes as u64, limits::METADATA_BYTES)
    }

    /// An archive verifies a member's checksum only when it is read past its end.
    fn finish(mut self) -> Result<(), Problem> {
        if self.input.read(&mut [0])? > 0 {
            refuse!("the array {} is damaged: save it again", self.name);
        }
        Ok(())
    }
}

impl Element {
    /// Reads a type such as `<f4` or `<U16`.
    fn parse(descr: &str) -> Option<Self> {
        let (order, rest) = descr.split_at_checked(1)?;
        let (letter, size) = rest.split_at_checked(1)?;
        let number = |kind| NumberType { kind, big_endian: order == ">" };
        let kind = match (letter, size.parse().ok()?) {
            ("U", n @ 1..=limits::NAME_BYTES) => return Some(Self::Unicode(number(Kind::U32), n)),
            ("S", n @ 1..=limits::NAME_BYTES) => return Some(Self::Bytes(n)),
            ("i", 1) => Kind::I8,
            ("i", 2) => Kind::I16,
            ("i", 4) => Kind::I32,
            ("i", 8) => Kind::I64,
            ("u" | "b", 1) => Kind::U8,
            ("u", 2) => Kind::U16,
            ("u", 4) => Kind::U32,
            ("u", 8) => Kind::U64,
            ("f", 4) => Kind::F32,
            ("f", 8) => Kind::F64,
            _ => return None,
        };
        ["<", ">", "|"].contains(&order).then_some(Self::Number(number(kind)))
    }

    fn bytes(self) -> usize {
        match self {
            Self::Number(number) => number.bytes(),
            Self::Unicode(code_point, count) => code_point.bytes() * count,
            Self::Bytes(count) => count,
        }
    }
}

/// The header's Python dictionary, and the bytes up to the first value. `None` if it is no header.
fn read_header(input: &mut impl Read) -> Result<Option<(String, usize)>, Problem> {
    let mut start = [0; 8];
    input.read_exact(&mut start)?;
    let length_bytes = match start.strip_prefix(MAGIC) {
        Some([1, _]) => 2,
        Some([2 | 3, _]) => 4,
        _ => return Ok(None),
    };
    let mut length = [0; 4];
    input.read_exact(&mut length[..length_bytes])?;
    let length = u32::from_le_bytes(length) as usize;
    if length > MOST_HEADER_BYTES {
        return Ok(None);
    }
    let mut header = vec![0; length];
    input.read_exact(&mut header)?;
    Ok(Some((text::field(&header), start.len() + length_bytes + length)))
}

/// The dictionary from the value of `key` on.
fn value_of<'a>(header: &'a str, key: &str) -> Option<&'a str> {
    let (_, rest) = header.split_once(key)?;
    Some(rest.strip_prefix(['\'', '"'])?.trim_start().strip_prefix(':')?.trim_start())
}

fn parse_shape(value: &str) -> Option<Vec<usize>> {
    let (lengths, _) = value.strip_prefix('(')?.split_once(')')?;
    // Python 2 wrote an L after long integers.
    let lengths = lengths.split(',').map(|length| length.trim().trim_end_matches('L'));
    lengths.filter(|length| !length.is_empty()).map(|length| length.parse().ok()).collect()
}
