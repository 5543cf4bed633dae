// verify SIGNED.xml SIGNER.pem, with .NET's own SignedXml.
using System.Security.Cryptography.X509Certificates;
using System.Security.Cryptography.Xml;
using System.Xml;

var document = new XmlDocument { PreserveWhitespace = true };
document.Load(args[0]);
var signed = new SignedXml(document);
signed.LoadXml((XmlElement)document.GetElementsByTagName("Signature", SignedXml.XmlDsigNamespaceUrl)[0]);
return signed.CheckSignature(X509CertificateLoader.LoadCertificateFromFile(args[1]), true) ? 0 : 1;
