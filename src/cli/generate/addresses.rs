//! The flags that set the addresses in pcap's frames.

use std::net::IpAddr;

use crate::format::write::Addresses;

fn mac(text: &str) -> Result<[u8; 6], String> {
    let byte = |part: &str| {
        u8::from_str_radix(part, 16).ok().filter(|_| part.len() == 2 && !part.starts_with('+'))
    };
    let bytes: Option<Vec<u8>> = text.trim().split([':', '-']).map(byte).collect();
    bytes
        .and_then(|bytes| bytes.try_into().ok())
        .ok_or_else(|| format!("got {text:?}, but it must be six bytes, like 02:00:00:00:00:01"))
}

#[derive(clap::Args)]
#[command(next_help_heading = "Addresses in pcap (host h has the source's plus h)")]
pub struct AddressArgs {
    /// [default: 00:00:5e:00:53:01; with hosts, 02:00:00:00:00:01]
    #[arg(long, value_name = "MAC", value_parser = mac)]
    src_mac: Option<[u8; 6]>,
    /// [default: 00:00:5e:00:53:02]
    #[arg(long, value_name = "MAC", value_parser = mac)]
    dst_mac: Option<[u8; 6]>,
    /// IPv4 or IPv6 [default: 192.0.2.1; with over 254 hosts, 198.18.0.1]
    #[arg(long, value_name = "IP")]
    src_ip: Option<IpAddr>,
    /// [default: 198.51.100.1]
    #[arg(long, value_name = "IP")]
    dst_ip: Option<IpAddr>,
    /// [default: 49152]
    #[arg(long, value_name = "PORT")]
    src_port: Option<u16>,
    /// [default: 9]
    #[arg(long, value_name = "PORT")]
    dst_port: Option<u16>,
}

impl AddressArgs {
    pub fn addresses(&self) -> Addresses {
        let Self { src_mac, dst_mac, src_ip, dst_ip, src_port, dst_port } = *self;
        Addresses { src_mac, dst_mac, src_ip, dst_ip, src_port, dst_port }
    }
}
