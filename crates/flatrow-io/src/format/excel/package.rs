//! The zip archive that a workbook is, and its small parts.

use std::fmt::Write as _;
use std::io::{self, Write};

use rawzip::{CompressionMethod, DataDescriptorOutput, ZipArchiveWriter};

use super::cells::{STYLES, write_escaped};
use super::workbook::Sheet;
use crate::base::error::{Error, Result};
use crate::format::deflate::{Deflated, END, Totals};
use crate::storage::output::Output;

/// The level of Deflate.
pub(super) const LEVEL: u32 = 3;

pub(super) const DECLARATION: &str =
    "<?xml version=\"1.0\" encoding=\"UTF-8\" standalone=\"yes\"?>\n";
pub(super) const MAIN: &str =
    r#"xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main""#;
const PACKAGE: &str = "http://schemas.openxmlformats.org/package/2006";
const RELATIONS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
const TYPES: &str = "application/vnd.openxmlformats-officedocument.spreadsheetml";

pub(super) fn sheet_path(position: usize) -> String {
    format!("xl/worksheets/sheet{}.xml", position + 1)
}

pub(super) struct Package {
    name: String,
    archive: ZipArchiveWriter<Output>,
}

fn failed(name: &str, error: rawzip::Error) -> Error {
    match error.into_kind() {
        rawzip::ErrorKind::IO(source) => Error::io("write", name, source),
        other => Error::io("write", name, io::Error::other(other.to_string())),
    }
}

impl Package {
    /// Starts it with all parts but the sheets.
    pub(super) fn new(output: Output, sheets: &[Sheet]) -> Result<Self> {
        let mut package =
            Self { name: output.name.clone(), archive: ZipArchiveWriter::new(output) };
        for (path, xml) in parts(sheets) {
            package.add(path, |put| {
                put(Deflated::of([DECLARATION, &xml].concat().as_bytes(), LEVEL)?)
            })?;
        }
        Ok(package)
    }

    /// Adds a part, whose stretches `fill` gives in order.
    pub(super) fn add(
        &mut self,
        path: &str,
        fill: impl FnOnce(&mut (dyn FnMut(Deflated) -> Result<()> + Send)) -> Result<()>,
    ) -> Result<()> {
        let (name, mut totals) = (&self.name, Totals::default());
        let builder = self.archive.new_file(path).compression_method(CompressionMethod::DEFLATE);
        let (mut entry, _) = builder.start().map_err(|error| failed(name, error))?;
        let mut put = |bytes: &[u8]| {
            entry.write_all(bytes).map_err(|source| Error::io("write", name, source))
        };
        fill(&mut |Deflated { bytes, source }| {
            totals.add(&source);
            put(&bytes)
        })?;
        put(&END)?;
        entry
            .finish(DataDescriptorOutput::new(totals.checksum(), totals.size))
            .map(drop)
            .map_err(|error| failed(name, error))
    }

    pub(super) fn finish(self) -> Result<()> {
        self.archive.finish().map(drop).map_err(|error| failed(&self.name, error))
    }
}

fn parts(sheets: &[Sheet]) -> [(&'static str, String); 5] {
    let relation = |id: &str, kind: &str, target: &str| {
        format!(r#"<Relationship Id="{id}" Type="{RELATIONS}/{kind}" Target="{target}"/>"#)
    };
    let relations = |list: &str| {
        format!(r#"<Relationships xmlns="{PACKAGE}/relationships">{list}</Relationships>"#)
    };
    let declared = |path: &str, kind: &str| {
        format!(r#"<Override PartName="/{path}" ContentType="{TYPES}.{kind}+xml"/>"#)
    };
    let mut types =
        declared("xl/workbook.xml", "sheet.main") + &declared("xl/styles.xml", "styles");
    let (mut links, mut listed, mut filters) =
        (relation("rId0", "styles", "styles.xml"), String::new(), String::new());
    for (position, sheet) in sheets.iter().enumerate() {
        let (number, path, mut name) = (position + 1, sheet_path(position), Vec::new());
        write_escaped(&sheet.name, &mut name);
        let name = String::from_utf8_lossy(&name);
        types += &declared(&path, "worksheet");
        links += &relation(&format!("rId{number}"), "worksheet", &path["xl/".len()..]);
        _ = write!(listed, r#"<sheet name="{name}" sheetId="{number}" r:id="rId{number}"/>"#);
        if let Some((letter, row)) = sheet.corner() {
            let range = format!("'{}'!$A$1:${letter}${row}", name.replace('\'', "''"));
            _ = write!(
                filters,
                r#"<definedName name="_xlnm._FilterDatabase" localSheetId="{position}" hidden="1">{range}</definedName>"#
            );
        }
    }
    if !filters.is_empty() {
        filters = format!("<definedNames>{filters}</definedNames>");
    }
    let defaults = r#"<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/><Default Extension="xml" ContentType="application/xml"/>"#;
    [
        (
            "[Content_Types].xml",
            format!(r#"<Types xmlns="{PACKAGE}/content-types">{defaults}{types}</Types>"#),
        ),
        ("_rels/.rels", relations(&relation("rId1", "officeDocument", "xl/workbook.xml"))),
        (
            "xl/workbook.xml",
            format!(
                r#"<workbook {MAIN} xmlns:r="{RELATIONS}"><bookViews><workbookView/></bookViews><sheets>{listed}</sheets>{filters}</workbook>"#
            ),
        ),
        ("xl/_rels/workbook.xml.rels", relations(&links)),
        ("xl/styles.xml", format!("<styleSheet {MAIN}>{STYLES}</styleSheet>")),
    ]
}
