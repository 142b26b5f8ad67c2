//! Sites from CSV, as spreadsheets save it.

use fats_net::admin::{ImportOptions, parse_sites};
use fats_net::config::code_page;

fn sites(bytes: impl AsRef<[u8]>, options: &ImportOptions) -> Result<Vec<String>, String> {
    let (rows, _) = parse_sites(bytes.as_ref(), options).map_err(|error| error.to_string())?;
    Ok(rows.iter().map(|row| format!("{} {}", row.site.account(), row.name)).collect())
}

#[test]
fn every_way_of_saving_gives_the_same_sites() {
    let utf16 = "\u{feff}account\tname\r\n0012\tCafé, east\r\n12E4\t\r\n".encode_utf16();
    for file in [
        Vec::from("account,name\n0012,\"Café, east\"\n12E4,"),
        "\u{feff}sep=;\r\nAccount No.;Site name\r\n'0012;Café, east\r\n;\r\n#12E4;\r\n\x1a".into(),
        "Our sites,,\r\r,Name, ACCOUNT \r,\"Café, east\",=\"0012\"\r,, 12E4 ".into(),
        utf16.flat_map(u16::to_le_bytes).collect(),
    ] {
        assert_eq!(sites(file, &ImportOptions::default()).unwrap(), ["0012 Café, east", "12E4 "]);
    }
}

#[test]
fn a_code_page_is_never_guessed() {
    let (file, mut options) = (b"account,name\n0012,\xC4\xEE\xEC", ImportOptions::default());
    assert!(sites(file, &options).unwrap_err().contains("line 2 is not UTF-8"));
    options.code_page = code_page("windows-1251").ok();
    assert_eq!(sites(file, &options).unwrap(), ["0012 Дом"]);
}

#[test]
fn a_bad_row_names_its_line_and_its_cause() {
    for (row, cause) in [
        ("12,a,,", "leading zeros"),
        ("1.23E+11,a,,", "format the column as text"),
        ("Total,,,", "hex digits"),
        (",a,,", "account is missing"),
        ("abcd,a,,", "on line 2 too"),
        ("0013,a,dp4,", "dp4"),
        ("0013,a,dp9,", "expected the category"),
        ("0013,a,,3", "paths is 1 or 2"),
        ("0013,a,,,east", "more cells"),
        ("0013,\"a,,\n0014,b,,", "quote is not closed"),
    ] {
        let file = format!("account,name,category,paths\nABCD,a,,\n\n{row}\n");
        let error = sites(file, &ImportOptions::default()).unwrap_err();
        assert!(error.starts_with("line 4: ") && error.contains(cause), "{error}");
    }
}

#[test]
fn a_file_that_cannot_be_read_safely_is_refused_whole() {
    for (file, cause) in [
        ("account,key\n0012,00", "key_hex or key_text"),
        ("account,name,site\n0012,a,b", "two columns"),
        ("0012,a", "no header"),
        ("account,name\n", "no sites"),
        ("PK\x03\x04", "workbook"),
    ] {
        let error = sites(file, &ImportOptions::default()).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
}
