//! The example does what it says.

#[test]
fn the_alarm_is_stored_once_and_acknowledged() {
    let output = std::process::Command::new(env!("CARGO_BIN_EXE_fats-sans-io")).output().unwrap();
    let text = String::from_utf8(output.stdout).unwrap();
    let story: Vec<_> = text.lines().filter(|line| !line.starts_with("SPT sends")).collect();
    assert_eq!(
        story[..3],
        ["RCT stores fire in zone 007", "The ACK is lost", "RCT knows it for a repeat"]
    );
    assert!(story[3].starts_with("SPT has its ACK"), "{text}");
}
